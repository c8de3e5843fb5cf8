import path from 'path-browserify';
import './process.js';

export default path;
export const { basename, delimiter, dirname, extname, format, isAbsolute, join } = path;
export const { normalize, parse, posix, relative, resolve, sep } = path;
