// Shared memory in which a thread says which call holds it, for the watchdog on the main thread.
import type { Watch } from '@keelson/sandbox';

const STRETCH = 0;
const REMAINING_MS = 1;
const SUSPECT_LENGTH = 2;
const HEADER_BYTES = 12;
const MAX_SUSPECT_BYTES = 116;

export interface Stretch {
  /** Differs from one stretch of guest code to the next. */
  number: number;
  remainingMs: number;
  /** Names the request or job, also across a retry. */
  suspect: string;
}

export class WatchSlot {
  readonly #header: Int32Array;
  readonly #suspect: Buffer;
  #stretches = 0;

  constructor(readonly buffer = new SharedArrayBuffer(HEADER_BYTES + MAX_SUSPECT_BYTES)) {
    this.#header = new Int32Array(buffer, 0, HEADER_BYTES / 4);
    this.#suspect = Buffer.from(buffer, HEADER_BYTES);
  }

  watch(suspect: string): Watch {
    return {
      enter: (remainingMs) => {
        this.#header[REMAINING_MS] = Math.min(remainingMs, 0x7fffffff);
        this.#header[SUSPECT_LENGTH] = this.#suspect.write(suspect, 'latin1');
        this.#stretches = (this.#stretches % 0x7fffffff) + 1;
        Atomics.store(this.#header, STRETCH, this.#stretches);
      },
      leave: () => void Atomics.store(this.#header, STRETCH, 0),
    };
  }

  current(): Stretch | undefined {
    const number = Atomics.load(this.#header, STRETCH);
    if (number === 0) return undefined;
    const suspect = this.#suspect.toString('latin1', 0, this.#header[SUSPECT_LENGTH]);
    return { number, remainingMs: this.#header[REMAINING_MS]!, suspect };
  }
}
