export * from './compile';
export * from './contract';
export type { ReadSource, SourceLimits } from './includes';
export { BUILTIN_NAMES } from './resolve/builtins';
export { parser } from './syntax/idl.gen';
export * from './validate';
