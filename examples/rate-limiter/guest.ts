// One worker is one tenant. Its calls run one at a time, so two requests never spend the same token.
import type { Api, Verdict } from 'wit:world';

const HOUR_MS = 3_600_000;

class Bucket {
  #name: string;
  #capacity: number;
  #perHour: number;
  #tokens: number;
  // The clock is journaled, so a bucket holds the same after a restart.
  #filledAt = Date.now();

  constructor(name: string, capacity: number, perHour: number) {
    if (perHour === 0) throw new RangeError('A bucket must gain at least one token an hour');
    this.#name = name;
    this.#capacity = this.#tokens = capacity;
    this.#perHour = perHour;
  }

  take(tokens: number): Verdict {
    return Bucket.takeFromAll([this], tokens);
  }

  static takeFromAll(given: Bucket[], tokens: number): Verdict {
    const buckets = [...new Set(given)];
    // What a function throws becomes the `err` of its `result`.
    if (buckets.length === 0) throw 'there is no bucket to take from';
    const small = buckets.find((bucket) => bucket.#capacity < tokens);
    if (small) throw `${small.#name} holds at most ${small.#capacity} tokens`;

    const waitMs = Math.max(...buckets.map((bucket) => bucket.#waitMs(tokens)));
    if (waitMs === 0) for (const bucket of buckets) bucket.#tokens -= tokens;
    return {
      allowed: waitMs === 0,
      remaining: Math.floor(Math.min(...buckets.map((bucket) => bucket.#tokens))),
      retryAfter: Math.min(Math.ceil(waitMs / 1000), 2 ** 32 - 1),
    };
  }

  /** Adds what has come in since the last look, and says how long until there are this many. */
  #waitMs(tokens: number): number {
    const now = Math.max(Date.now(), this.#filledAt);
    const gained = ((now - this.#filledAt) * this.#perHour) / HOUR_MS;
    this.#tokens = Math.min(this.#capacity, this.#tokens + gained);
    this.#filledAt = now;
    return (Math.max(0, tokens - this.#tokens) * HOUR_MS) / this.#perHour;
  }
}

export const api: Api = { Bucket };
