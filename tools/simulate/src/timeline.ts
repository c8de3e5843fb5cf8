// Simulated time: it jumps from one event to the next.
export interface TimedEvent {
  atMs: number;
  /** Breaks ties, so that events of one moment run in the order in which they were made. */
  number: number;
  /** Absent once it is cancelled. */
  work?: () => void;
}

/** Node runs all the promise jobs that an immediate leads to before it starts the next. */
const EVENTS_PER_TICK = 256;

const precedes = (a: TimedEvent, b: TimedEvent): boolean =>
  a.atMs < b.atMs || (a.atMs === b.atMs && a.number < b.number);

export class Timeline {
  nowMs = 0;
  /** A binary heap. */
  readonly #events: TimedEvent[] = [];
  #made = 0;

  at(atMs: number, work: () => void): TimedEvent {
    const event = { atMs: Math.max(atMs, this.nowMs), number: this.#made++, work };
    const events = this.#events;
    let at = events.length;
    for (let up; at > 0 && precedes(event, events[(up = (at - 1) >> 1)]!); at = up)
      events[at] = events[up]!;
    return (events[at] = event);
  }

  after(delayMs: number, work: () => void): TimedEvent {
    return this.at(this.nowMs + delayMs, work);
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Runs events until `story` ends. Rejects if it has not by `limitMs`, or if an event throws. */
  run<Result>(story: Promise<Result>, limitMs: number): Promise<Result> {
    return new Promise((resolve, reject) => {
      let isOver = false;
      void story.then(resolve, reject).finally(() => (isOver = true));
      const step = (): void => {
        if (isOver) return;
        try {
          const event = this.#next();
          if (!event || event.atMs > limitMs) throw new Error('The run does not end');
          this.nowMs = event.atMs;
          event.work!();
        } catch (error) {
          isOver = true;
          reject(error);
        }
      };
      const tick = (): void => {
        if (isOver) return;
        for (let count = 0; count < EVENTS_PER_TICK; count++) setImmediate(step);
        setImmediate(tick);
      };
      tick();
    });
  }

  #next(): TimedEvent | undefined {
    const events = this.#events;
    while (events.length > 0) {
      const first = events[0]!;
      const last = events.pop()!;
      let at = 0;
      for (let down; (down = 2 * at + 1) < events.length; at = down) {
        if (down + 1 < events.length && precedes(events[down + 1]!, events[down]!)) down++;
        if (!precedes(events[down]!, last)) break;
        events[at] = events[down]!;
      }
      if (first !== last) events[at] = last;
      if (first.work) return first;
    }
    return undefined;
  }
}
