// Puts the system's clock forward, in all threads at once. Only `keelson/testing` makes one.
import { systemClock } from './clock';

export class ClockShift {
  readonly #offsetMs: BigInt64Array<SharedArrayBuffer>;

  /** From here on, `systemClock` in this thread is ahead by what the buffer holds. */
  constructor(readonly buffer = new SharedArrayBuffer(BigInt64Array.BYTES_PER_ELEMENT)) {
    this.#offsetMs = new BigInt64Array(buffer);
    systemClock.now = () => Date.now() + this.offsetMs;
  }

  get offsetMs(): number {
    return Number(Atomics.load(this.#offsetMs, 0));
  }

  forward(timeMs: number): void {
    Atomics.add(this.#offsetMs, 0, BigInt(Math.ceil(timeMs)));
  }

  /** Has each thread look at the time again. One that is busy may miss it, so repeat it. */
  announce(): void {
    Atomics.notify(this.#offsetMs, 0);
  }

  async onAnnounce(listener: () => void): Promise<never> {
    for (;;) {
      await Atomics.waitAsync(this.#offsetMs, 0, Atomics.load(this.#offsetMs, 0)).value;
      listener();
    }
  }
}
