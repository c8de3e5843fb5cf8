// What `async` code calls once the build has rewritten it as generators (`../lower-async.ts`).
import { Promise } from './promise.js';

/** Tells an `await` from an async generator's own `yield`. */
class Awaited {
  constructor(value) {
    this.value = value;
  }
}

/** Resumes a generator, and goes on past its `await`s until it yields or ends. */
function resume(generator, method, input, stopped, reject) {
  let step;
  try {
    step = generator[method](input);
  } catch (error) {
    return reject(error);
  }
  if (!(step.value instanceof Awaited)) return stopped(step);
  Promise.resolve(step.value.value).then(
    (value) => resume(generator, 'next', value, stopped, reject),
    (error) => resume(generator, 'throw', error, stopped, reject),
  );
}

class AsyncGenerator {
  #generator;
  /** Requests are served one at a time; the first is under way. */
  #requests = [];

  constructor(generator) {
    this.#generator = generator;
  }

  next(value) {
    return this.#request('next', value);
  }

  throw(error) {
    return this.#request('throw', error);
  }

  return(value) {
    return this.#request('return', value);
  }

  [Symbol.asyncIterator]() {
    return this;
  }

  #request(method, input) {
    return new Promise((resolve, reject) => {
      const finish = (settle) => (outcome) => {
        settle(outcome);
        this.#requests.shift();
        this.#requests[0]?.();
      };
      const stopped = ({ value, done }) =>
        Promise.resolve(value).then(
          (settled) => finish(resolve)({ value: settled, done }),
          (error) => resume(this.#generator, 'throw', error, stopped, finish(reject)),
        );
      const serve = () => resume(this.#generator, method, input, stopped, finish(reject));
      if (this.#requests.push(serve) === 1) serve();
    });
  }
}

/** Iterates asynchronously over either kind of iterable. */
function iteratorOf(source) {
  if (source[Symbol.asyncIterator]) return source[Symbol.asyncIterator]();
  return new AsyncGenerator(
    (function* () {
      for (const item of source) yield item;
    })(),
  );
}

Object.defineProperty(globalThis, '$async', {
  value: {
    wait: (value) => new Awaited(value),

    run: (body, self, args) =>
      new Promise((resolve, reject) =>
        resume(body.apply(self, args), 'next', undefined, (step) => resolve(step.value), reject),
      ),

    generate: (body, self, args) => new AsyncGenerator(body.apply(self, args)),

    /** For `for await`: gives, without end, a cursor to be advanced at the top of the loop. */
    *cursors(source) {
      const iterator = iteratorOf(source);
      let open = false;
      const cursor = {
        value: undefined,
        *advance() {
          open = false;
          const step = yield new Awaited(iterator.next());
          cursor.value = step.value;
          return (open = !step.done);
        },
        *close() {
          if (open) yield new Awaited(iterator.return?.());
        },
      };
      for (;;) yield cursor;
    },

    /** For `yield*`. */
    *delegate(source) {
      const iterator = iteratorOf(source);
      let open = false;
      try {
        for (let pending = iterator.next(); ;) {
          open = false;
          const step = yield new Awaited(pending);
          if (step.done) return step.value;
          open = true;
          try {
            pending = iterator.next(yield step.value);
          } catch (error) {
            if (!iterator.throw) throw error;
            pending = iterator.throw(error);
          }
        }
      } finally {
        // To wait here would turn the outer generator's `return` into a plain end of its `yield*`.
        if (open) iterator.return?.();
      }
    },

    /** Stands in for `super`, which a nested generator cannot see. */
    parent: (read) => new Proxy({}, { get: (_target, key) => read(key) }),
  },
});

/** The engine's own waits on the engine's promises. */
Array.fromAsync = function fromAsync(source, convert = (item) => item, self = undefined) {
  const { run, cursors, wait } = globalThis.$async;
  return run(function* () {
    const items = [];
    const isIterable = source[Symbol.asyncIterator] ?? source[Symbol.iterator];
    const [cursor] = cursors(isIterable ? source : Array.from(source));
    try {
      while (yield* cursor.advance()) {
        items.push(yield wait(convert.call(self, cursor.value, items.length)));
      }
    } finally {
      yield* cursor.close();
    }
    return items;
  });
};
