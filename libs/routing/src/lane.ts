// NATS drops a connection for which 64 MiB wait, and a thread reads nothing while a guest computes.
// So a router lets only so much be on its way to one thread.
import type { Network } from './network';

const MAX_UNREAD_BYTES = 16 * 1024 * 1024;
const PROBE_AFTER_BYTES = MAX_UNREAD_BYTES / 4;
/** A probe that is not answered in this time was lost, with all that went before it. */
const PROBE_TIMEOUT_MS = 10_000;

/** Sends to one subject, in order. */
export class Lane {
  /** By reply subject. */
  readonly #waiting = new Map<string, Uint8Array>();
  #sentBytes = 0;
  #probedBytes = 0;
  #readBytes = 0;

  constructor(
    private readonly network: Network,
    private readonly subject: string,
  ) {}

  send(body: Uint8Array, reply: string): void {
    if (this.#isFull()) this.#waiting.set(reply, body);
    else this.#publish(body, reply);
  }

  withdraw(reply: string): void {
    this.#waiting.delete(reply);
  }

  #isFull(): boolean {
    return this.#sentBytes - this.#readBytes >= MAX_UNREAD_BYTES;
  }

  #publish(body: Uint8Array, reply: string): void {
    this.network.publish(this.subject, body, reply);
    const sentBytes = (this.#sentBytes += body.length);
    if (sentBytes - this.#probedBytes < PROBE_AFTER_BYTES) return;
    this.#probedBytes = sentBytes;
    // Whatever the answer to an empty message, the thread has read all that came before it.
    void this.network.ask(this.subject, '', PROBE_TIMEOUT_MS).then(() => this.#onRead(sentBytes));
  }

  #onRead(readBytes: number): void {
    this.#readBytes = Math.max(this.#readBytes, readBytes);
    for (const [reply, body] of this.#waiting) {
      if (this.#isFull()) return;
      this.#waiting.delete(reply);
      // The router sends it again on reconnecting.
      if (this.network.connected) this.#publish(body, reply);
    }
  }
}
