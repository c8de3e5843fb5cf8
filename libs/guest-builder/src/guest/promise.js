// The engine runs its own promises' callbacks only during the build, and gives no way to ask for
// it later. These promises have a queue that the event loop can run.
import { building } from './building.js';

const Native = globalThis.Promise;
/** Rejected promises that nothing has looked at, with their reasons. */
export const unhandled = new Map();
let jobs = [];

function queueMicrotask(job) {
  // A top-level `await` is still the engine's.
  if (jobs.push(job) === 1 && building) Native.resolve().then(runJobs);
}

export function runJobs() {
  while (jobs.length > 0) {
    const batch = jobs;
    jobs = [];
    for (const job of batch) job();
  }
}

export class Promise {
  /** Undefined once it has settled. */
  #reactions = [];
  #rejected = false;
  #value;

  constructor(executor) {
    if (typeof executor !== 'function') throw new TypeError('A promise needs a function');
    this.#follow(executor);
  }

  static resolve(value) {
    const isOwn = value instanceof Promise && value.constructor === this;
    return isOwn ? value : new this((resolve) => resolve(value));
  }

  then(onValue, onReason) {
    unhandled.delete(this);
    return new this.constructor[Symbol.species]((resolve, reject) => {
      const react = () => {
        const [handler, pass] = this.#rejected ? [onReason, reject] : [onValue, resolve];
        if (typeof handler !== 'function') return pass(this.#value);
        try {
          resolve(handler(this.#value));
        } catch (error) {
          reject(error);
        }
      };
      if (this.#reactions) this.#reactions.push(react);
      else queueMicrotask(react);
    });
  }

  /** Of the two functions that `executor` gets, only the first call counts. */
  #follow(executor) {
    let decided = false;
    const decide = (rejected) => (value) => {
      if (decided) return;
      decided = true;
      if (rejected) this.#settle(true, value);
      else this.#resolve(value);
    };
    try {
      executor(decide(false), decide(true));
    } catch (error) {
      decide(true)(error);
    }
  }

  #resolve(value) {
    try {
      if (value === this) throw new TypeError('A promise cannot be resolved with itself');
      const then = Object(value) === value && value.then;
      if (typeof then === 'function') queueMicrotask(() => this.#follow(then.bind(value)));
      else this.#settle(false, value);
    } catch (error) {
      this.#settle(true, error);
    }
  }

  #settle(rejected, value) {
    const reactions = this.#reactions;
    [this.#reactions, this.#rejected, this.#value] = [undefined, rejected, value];
    if (rejected && reactions.length === 0 && !building) unhandled.set(this, value);
    for (const react of reactions) queueMicrotask(react);
  }
}

// `all`, `race`, `catch`, `finally` and the rest are defined in terms of the above.
Object.setPrototypeOf(Promise, Native);
Object.setPrototypeOf(Promise.prototype, Native.prototype);
Object.assign(globalThis, { Promise, queueMicrotask });
