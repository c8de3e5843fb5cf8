/** Past any of these, replaying the tail would cost more than a snapshot does. */
const TAIL_CALLS = 256;
const TAIL_MS = 250;
const TAIL_BYTES = 1024 * 1024;
/** An evicted worker is sure to be replayed, so a shorter tail is worth a snapshot. */
const PARTING_SHARE = 1 / 8;
/** A worker spends at most about one part in this many of its time on snapshots. */
const DUTY = 20;

/** Decides when a worker is due a snapshot. Times are in the clock's `elapsedMs`. */
export class SnapshotPace {
  #calls = 0;
  #elapsedMs = 0;
  #notBeforeMs = 0;

  /** Counts work that a wake would have to repeat. */
  add(calls: number, elapsedMs: number): void {
    this.#calls += calls;
    this.#elapsedMs += elapsedMs;
  }

  /** What a wake has just had to do. Each failed call brings another, which would read it all again. */
  woke(calls: number, elapsedMs: number, readBytes: number): void {
    this.pass();
    this.add(calls, elapsedMs);
    if (readBytes > TAIL_BYTES) this.hasten();
  }

  /** Makes one due at once, as after a rewrite, when a wake would have to replay everything. */
  hasten(): void {
    this.add(TAIL_CALLS, 0);
    if (this.#notBeforeMs !== Infinity) this.#notBeforeMs = 0;
  }

  isDue(nowMs: number, parting: boolean): boolean {
    const backlog = Math.max(this.#calls / TAIL_CALLS, this.#elapsedMs / TAIL_MS);
    if (parting) return backlog >= PARTING_SHARE && this.#notBeforeMs !== Infinity;
    return backlog >= 1 && nowMs >= this.#notBeforeMs;
  }

  /** Lets the snapshot that is due go by. */
  pass(): void {
    this.#calls = 0;
    this.#elapsedMs = 0;
  }

  begin(): void {
    this.pass();
    this.#notBeforeMs = Infinity;
  }

  end(startedMs: number, costMs: number): void {
    this.#notBeforeMs = startedMs + DUTY * costMs;
  }
}
