// One follower's connection. Writing to it never waits, so a slow reader delays nobody else.
import { STALLED_READER_MS, type Hold } from '../budget';
import type { Batch } from './batch';
import type { Ending, Wire } from './wires';

/** Well below the minute after which proxies commonly close a silent connection. */
const KEEP_ALIVE_TICKS = 15;
/** How long a peer gets to take what is left, and to close its side. */
const LINGER_MS = 2_000;

export class Connection {
  wasOpened = false;
  isEnded = false;
  readonly #onEnd: (() => void)[] = [];
  #unsentWrites = 0;
  #silentTicks = 0;
  #drained: PromiseWithResolvers<void> | undefined;

  constructor(
    private readonly wire: Wire,
    readonly hold: Hold,
    private readonly maxUnsentBytes: number,
  ) {
    wire.socket.once('close', this.release);
    if (wire.socket.destroyed) this.release();
  }

  get isOpen(): boolean {
    return this.wasOpened && !this.isEnded;
  }

  get isBehind(): boolean {
    return this.wire.socket.writableLength > 0;
  }

  onEnd(listener: () => void): void {
    if (this.isEnded) listener();
    else this.#onEnd.push(listener);
  }

  /** Until now, the request could still be refused. */
  open(): void {
    if (this.isEnded) return;
    const { socket } = this.wire;
    this.wasOpened = true;
    this.wire.open();
    // Keep-alives put this off for as long as they leave.
    socket.setTimeout(STALLED_READER_MS, () => socket.destroy());
  }

  send(batch: Batch): void {
    if (!this.isOpen) return;
    if (this.wire.socket.writableLength > this.maxUnsentBytes) return this.cut();
    this.#silentTicks = 0;
    this.#unsentWrites++;
    const sizeBytes = this.wire.write(batch, () => {
      uncount?.();
      if (--this.#unsentWrites === 0) this.#onDrained();
    });
    // Most writes leave at once. Counting those would count one event for each of its followers.
    const uncount = this.isBehind ? this.hold.send(sizeBytes) : undefined;
  }

  /** Resolves when all that was sent has left, or the connection has ended. */
  async drained(): Promise<void> {
    if (!this.isOpen || this.#unsentWrites === 0) return;
    await (this.#drained ??= Promise.withResolvers()).promise;
  }

  /** Call it every second. */
  tick(): void {
    if (!this.isOpen || ++this.#silentTicks < KEEP_ALIVE_TICKS || this.isBehind) return;
    this.#silentTicks = 0;
    this.wire.keepAlive();
  }

  /** Closes it cleanly. One that is not open yet is left for its request to refuse. */
  end(ending: Ending): void {
    if (this.isOpen) {
      this.wire.end(ending);
      setTimeout(() => this.wire.socket.destroy(), LINGER_MS).unref();
    }
    this.#finish();
  }

  cut(): void {
    this.wire.socket.destroy();
    this.release();
  }

  /** Lets go of all that it holds, and leaves the socket alone. */
  readonly release = (): void => {
    this.wire.socket.off('close', this.release);
    this.hold.release();
    this.#finish();
  };

  #finish(): void {
    this.isEnded = true;
    this.#onDrained();
    for (const listener of this.#onEnd.splice(0)) listener();
  }

  #onDrained(): void {
    this.#drained?.resolve();
    this.#drained = undefined;
  }
}
