// Evaluation is synchronous until a worker is called, and only what follows the call waits.

export type Maybe<Result> = Result | Promise<Result>;

/** Passing `context` through lets `next` be made once, at compile time. */
export function after<From, To, Context>(
  result: Maybe<From>,
  context: Context,
  next: (result: From, context: Context) => Maybe<To>,
): Maybe<To> {
  return result instanceof Promise
    ? result.then((settled) => next(settled, context))
    : next(result, context);
}

/** Runs `turn` for 0, 1, … below `count`, in order, and stops at the first to give a result. */
export function firstOf<Result>(
  count: number,
  turn: (index: number) => Maybe<Result | undefined>,
): Maybe<Result | undefined> {
  for (let index = 0; index < count; index++) {
    const result = turn(index);
    if (result instanceof Promise) return resume(result, index + 1, count, turn);
    if (result !== undefined) return result;
  }
  return undefined;
}

async function resume<Result>(
  waiting: Promise<Result | undefined>,
  start: number,
  count: number,
  turn: (index: number) => Maybe<Result | undefined>,
): Promise<Result | undefined> {
  let result: Result | undefined = await waiting;
  for (let index = start; result === undefined && index < count; index++) {
    const next = turn(index);
    result = next instanceof Promise ? await next : next;
  }
  return result;
}

/** Passes a value through `turn` for 0, 1, … below `count`. */
export function fold<Total, Context>(
  initial: Maybe<Total>,
  count: number,
  context: Context,
  turn: (total: Total, index: number, context: Context) => Maybe<Total>,
  start = 0,
): Maybe<Total> {
  let total = initial;
  for (let index = start; index < count; index++) {
    if (total instanceof Promise) {
      return total.then((settled: Total) => fold(settled, count, context, turn, index));
    }
    total = turn(total, index, context);
  }
  return total;
}

/** The results of `runs`, one after the other. */
export function runAll<Result, Context>(
  runs: readonly ((context: Context) => Maybe<Result>)[],
  context: Context,
  results: Result[] = [],
): Maybe<Result[]> {
  while (results.length < runs.length) {
    const result = runs[results.length]!(context);
    if (result instanceof Promise) {
      return result.then((settled: Result) => {
        results.push(settled);
        return runAll(runs, context, results);
      });
    }
    results.push(result);
  }
  return results;
}
