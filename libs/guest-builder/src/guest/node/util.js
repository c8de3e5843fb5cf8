import '../web/text-coders.js';
import './process.js';

// The package copies the members of `Atomics`, which the engine lacks, and uses none of them.
globalThis.Atomics = {};
// eslint-disable-next-line @typescript-eslint/no-require-imports, no-undef
const extracted = require('node-inspect-extracted');
delete globalThis.Atomics;

export const { format, formatWithOptions, inspect, stripVTControlCharacters } = extracted;
export const { TextDecoder, TextEncoder } = globalThis;
export const { isArray } = Array;

export function inherits(Child, Parent) {
  Object.defineProperty(Child, 'super_', { value: Parent, writable: true, configurable: true });
  Object.setPrototypeOf(Child.prototype, Parent.prototype);
}

export function promisify(func) {
  if (typeof func !== 'function') throw new TypeError('promisify needs a function');
  if (func[promisify.custom]) return func[promisify.custom];
  return function (...args) {
    return new Promise((resolve, reject) =>
      func.call(this, ...args, (error, value) => (error ? reject(error) : resolve(value))),
    );
  };
}
promisify.custom = Symbol.for('nodejs.util.promisify.custom');

export const callbackify = (func) =>
  function (...args) {
    const callback = args.pop();
    func.apply(this, args).then(
      (value) => process.nextTick(callback, null, value),
      (error) => process.nextTick(callback, error || new Error('A promise was rejected')),
    );
  };

export const deprecate = (func) => func;
export const debuglog = () => Object.assign(() => {}, { enabled: false });

const KINDS = 'ArrayBuffer DataView Date Map Promise RegExp Set Uint8Array WeakMap WeakSet';
const isA = (kind) => (value) => value instanceof globalThis[kind];

export const types = {
  ...Object.fromEntries(KINDS.split(' ').map((kind) => [`is${kind}`, isA(kind)])),
  isAnyArrayBuffer: (value) => value instanceof ArrayBuffer || value instanceof SharedArrayBuffer,
  isArrayBufferView: ArrayBuffer.isView,
  isNativeError: Error.isError,
  isTypedArray: (value) => ArrayBuffer.isView(value) && !(value instanceof DataView),
};
