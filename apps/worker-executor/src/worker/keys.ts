// The idempotency keys that a worker remembers, oldest first. They are fixed-size records in one
// buffer, so that a snapshot saves and loads ten thousand of them with a copy.
import { hash } from 'node:crypto';
import type { CallKey, Position } from '../journal/entries';

const NAME_BYTES = 16;
const DIGEST_BYTES = 8;
const NUMBERS = NAME_BYTES + DIGEST_BYTES;
const [SEQUENCE, INDEX, CALL, AT] = [NUMBERS, NUMBERS + 8, NUMBERS + 16, NUMBERS + 24];
const RECORD_BYTES = NUMBERS + 32;

/** In place of the number of a call that was undone. */
const REVERTED = -1;

export interface Remembered extends Position {
  digest: string;
  reverted: boolean;
}

/** The digest of an invocation's JSON, as journals store it. */
export function digestOf(text: string): string {
  return hash('sha256', text, 'hex').slice(0, 2 * DIGEST_BYTES);
}

const nameOf = (text: string): Buffer => hash('sha256', text, 'buffer').subarray(0, NAME_BYTES);

export class KeyTable {
  #buffer: Buffer;
  #start = 0;
  #end: number;

  constructor(
    private readonly capacity: number,
    private readonly lifetimeMs: number,
    saved: Uint8Array = new Uint8Array(),
  ) {
    this.#buffer = Buffer.alloc(saved.length, saved.length > 0 ? saved : 0);
    this.#end = saved.length;
  }

  get sizeBytes(): number {
    return this.#buffer.length;
  }

  find(text: string, now: number): Remembered | undefined {
    const records = this.#buffer.subarray(this.#start, this.#end);
    const at = records.lastIndexOf(nameOf(text));
    if (at === -1 || records.readDoubleLE(at + AT) + this.lifetimeMs < now) return undefined;
    return {
      digest: records.toString('hex', at + NAME_BYTES, at + NUMBERS),
      sequence: records.readDoubleLE(at + SEQUENCE),
      index: records.readDoubleLE(at + INDEX),
      reverted: records.readDoubleLE(at + CALL) === REVERTED,
    };
  }

  add(key: CallKey, position: Position, call: number, at: number): void {
    this.#forget(at, this.capacity - 1);
    if (this.#end === this.#buffer.length) {
      const kept = this.#buffer.subarray(this.#start, this.#end);
      const records = Math.ceil((1.5 * kept.length) / RECORD_BYTES) + 1;
      this.#buffer = Buffer.alloc(records * RECORD_BYTES);
      [this.#start, this.#end] = [0, kept.copy(this.#buffer)];
    }
    const record = this.#buffer.subarray(this.#end, (this.#end += RECORD_BYTES));
    nameOf(key.text).copy(record);
    record.write(key.digest, NAME_BYTES, 'hex');
    record.writeDoubleLE(position.sequence, SEQUENCE);
    record.writeDoubleLE(position.index, INDEX);
    record.writeDoubleLE(call, CALL);
    record.writeDoubleLE(at, AT);
  }

  revert(keep: number): void {
    for (let at = this.#start + CALL; at < this.#end; at += RECORD_BYTES) {
      if (this.#buffer.readDoubleLE(at) > keep) this.#buffer.writeDoubleLE(REVERTED, at);
    }
  }

  save(now: number): Uint8Array {
    this.#forget(now, this.capacity);
    return Buffer.from(this.#buffer.subarray(this.#start, this.#end));
  }

  #forget(now: number, keep: number): void {
    this.#start = Math.max(this.#start, this.#end - Math.max(0, keep) * RECORD_BYTES);
    while (
      this.#start < this.#end &&
      this.#buffer.readDoubleLE(this.#start + AT) + this.lifetimeMs < now
    ) {
      this.#start += RECORD_BYTES;
    }
  }
}
