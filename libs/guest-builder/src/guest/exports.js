// What stands between the engine and each function that a guest exports.
import { show } from './console.js';
import { fitterOf } from './fitting.js';

/** How many calls have begun. */
export let calls = 0;
let inCall = false;

/** Modules that not every guest has replace these. */
export const hooks = { run: (start) => start(), runJobs() {}, isFault: () => false };

/** Makes the engine trap, even in a function that has an `err`. It prints the message and stack. */
function fatal(reason) {
  const isError = reason instanceof Error;
  const title = isError && reason.name === 'Error' ? reason.message : show(reason).split(FRAMES)[0];
  const error = new Error(String(title).toWellFormed());
  error.stack = isError ? String(reason.stack).toWellFormed() : '';
  return Object.defineProperty(error, 'payload', {
    get() {
      throw error;
    },
  });
}

const FRAMES = /\n {4}at /;

/** As the engine takes it: an own `payload`, an error's message for a string, or else the value. */
function asErr(reason, { err, errIsString }) {
  if (Object.hasOwn(Object(reason), 'payload')) return { payload: err(reason.payload) };
  if (!Error.isError(reason) && !(reason instanceof DOMException)) return { payload: err(reason) };
  const isText = errIsString && typeof reason.message === 'string';
  return isText ? { payload: err(reason.message) } : fatal(reason);
}

/** `signature` is described in `../entry.ts`. When the guest itself calls an export, nothing is added. */
export function exported(func, { name, ok, err, errIsString }) {
  const fit = fitterOf(name, ok);
  const failure = err !== undefined && { err: fitterOf(name, err), errIsString };
  return function (...args) {
    if (inCall) return func.apply(this, args);
    inCall = true;
    calls++;
    try {
      return fit(hooks.run(() => func.apply(this, args)));
    } catch (reason) {
      throw failure && !hooks.isFault(reason) ? asErr(reason, failure) : fatal(reason);
    } finally {
      inCall = false;
    }
  };
}

/** The object for an exported interface, given its functions with their paths within it. */
export function exportedInterface(holder, functions) {
  const wrapped = {};
  const bound = (owner, key, signature) => exported((...args) => owner[key](...args), signature);
  for (const [[name, member, method], signature] of functions) {
    const Class = holder[name];
    if (!/^[A-Z]/.test(name)) {
      wrapped[name] = bound(holder, name, signature);
      continue;
    }
    wrapped[name] ??= exported((...args) => new Class(...args), { name });
    // The engine looks a method up on the object itself.
    if (method) Class.prototype[method] = exported(Class.prototype[method], signature);
    else if (member) {
      Object.defineProperty(wrapped[name], member, { value: bound(Class, member, signature) });
    }
  }
  return wrapped;
}

/**
 * The engine notes a resource's handle on its object, and gives that handle out again if the object
 * is returned again, even after a drop has made it another resource's. So the note is not kept.
 */
export function giveFreshHandles(Class) {
  Object.defineProperty(Class.prototype ?? {}, '__cqjs_handle', { set() {}, configurable: true });
}
