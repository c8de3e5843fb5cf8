// Tells the errors that the engine raises from those that code makes, which alone may become an `err`.
import { hooks } from './exports.js';
import { predates } from './revision.js';

const KINDS = 'InternalError RangeError ReferenceError SyntaxError TypeError URIError'.split(' ');
const made = new WeakSet();
const noted = (error) => (made.add(error), error);

const prototypes = KINDS.map((name) => {
  const Kind = globalThis[name];
  globalThis[name] = Kind.prototype.constructor = new Proxy(Kind, {
    construct: (_Kind, args, target) => noted(Reflect.construct(Kind, args, target)),
    apply: (_Kind, _self, args) => noted(Kind(...args)),
  });
  return Kind.prototype;
});

hooks.isFault = (error) =>
  Error.isError(error) &&
  prototypes.includes(Object.getPrototypeOf(error)) &&
  !made.has(error) &&
  !Object.hasOwn(error, 'payload') &&
  !predates(1);
