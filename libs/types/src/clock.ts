// Time and chance as ports, so that whatever decides order can run on simulated ones.

export interface Clock {
  /** Milliseconds since 1970. It may jump, and differs from one machine to the next. */
  now(): number;
  /** Milliseconds since some moment in this process. It never jumps. */
  elapsedMs(): number;
  /** Gives a function that cancels it. */
  after(delayMs: number, work: () => void): () => void;
  /** As `after`, again and again. It does not keep a process alive. */
  every(periodMs: number, work: () => void): () => void;
  /** Once all the input that has arrived is handled. */
  soon(work: () => void): void;
}

export interface Random {
  bytes(count: number): Uint8Array;
  uuid(): string;
}

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}

/** The result of `work`, or `undefined` if that takes longer than this. */
export function waitAtMost<Result>(
  clock: Clock,
  delayMs: number,
  work: Promise<Result>,
): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(delayMs, () => resolve(undefined));
    void work.then(resolve, reject).then(cancel);
  });
}

let gathered: (() => void)[] = [];

export const systemClock: Clock = {
  now: () => Date.now(),
  elapsedMs: () => performance.now(),
  after(delayMs, work) {
    const timer = setTimeout(work, delayMs);
    return () => clearTimeout(timer);
  },
  every(periodMs, work) {
    const timer = setInterval(work, periodMs).unref();
    return () => clearInterval(timer);
  },
  // nats.js writes to its socket after every event, and a write costs more than the call that it
  // carries. So all this work shares one event.
  soon(work) {
    if (gathered.push(work) > 1) return;
    setImmediate(() => {
      const all = gathered;
      gathered = [];
      for (const each of all) each();
    });
  },
};

export const systemRandom: Random = {
  bytes: (count) => crypto.getRandomValues(new Uint8Array(count)),
  uuid: () => crypto.randomUUID(),
};
