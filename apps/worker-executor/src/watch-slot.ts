// Shared memory in which a thread says which call holds it, for the watchdog on the main thread.
import type { Watch } from '@keelson/types/guest';

const STRETCH = 0;
const REMAINING_MS = 1;
const NAME_LENGTH = 2;
const HEADER_BYTES = 12;
const MAX_NAME_BYTES = 116;

export interface Stretch {
  /** Differs from one stretch of guest code to the next. */
  number: number;
  remainingMs: number;
  /** Names the request or job, also across a retry. */
  callName: string;
}

export class WatchSlot {
  readonly #header: Int32Array;
  readonly #callName: Buffer;
  #stretches = 0;

  constructor(readonly buffer = new SharedArrayBuffer(HEADER_BYTES + MAX_NAME_BYTES)) {
    this.#header = new Int32Array(buffer, 0, HEADER_BYTES / 4);
    this.#callName = Buffer.from(buffer, HEADER_BYTES);
  }

  watch(callName: string): Watch {
    return {
      enter: (remainingMs) => {
        this.#header[REMAINING_MS] = Math.min(remainingMs, 0x7fffffff);
        this.#header[NAME_LENGTH] = this.#callName.write(callName, 'latin1');
        this.#stretches = (this.#stretches % 0x7fffffff) + 1;
        Atomics.store(this.#header, STRETCH, this.#stretches);
      },
      leave: () => void Atomics.store(this.#header, STRETCH, 0),
    };
  }

  current(): Stretch | undefined {
    const number = Atomics.load(this.#header, STRETCH);
    if (number === 0) return undefined;
    const callName = this.#callName.toString('latin1', 0, this.#header[NAME_LENGTH]);
    return { number, remainingMs: this.#header[REMAINING_MS]!, callName };
  }
}
