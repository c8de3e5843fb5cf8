import './process.js';
import '../web/abort.js';
import stream from 'readable-stream/lib/ours/browser.js';

export default stream;
export const { Duplex, PassThrough, Readable, Stream, Transform, Writable } = stream;
export const { addAbortSignal, compose, finished, pipeline, promises } = stream;
