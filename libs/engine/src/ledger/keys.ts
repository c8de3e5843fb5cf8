// The idempotency keys that a worker remembers, oldest first. They are fixed-size records in one
// buffer, so that a snapshot saves and loads ten thousand of them with a copy.
import { hash } from 'node:crypto';
import type { CallKey, Position } from '@keelson/journal';
import type { Limits } from '@keelson/types';

/**
 * No key is forgotten sooner than this for want of room. A client repeats a call for two minutes,
 * and its last copy can then wait in a router and in a mailbox.
 */
export function retryWindowMs({ callMs }: Limits): number {
  return 3 * 60_000 + 2 * Math.max(callMs, 60_000);
}

const NAME_BYTES = 16;
const DIGEST_BYTES = 8;
const NUMBERS = NAME_BYTES + DIGEST_BYTES;
const [SEQUENCE, INDEX, CALL, AT] = [NUMBERS, NUMBERS + 8, NUMBERS + 16, NUMBERS + 24];
const RECORD_BYTES = NUMBERS + 32;

/** In place of the number of a call that was undone. */
const REVERTED = -1;

export interface Remembered extends Position {
  digest?: string;
  reverted?: boolean;
}

/** The digest of a call's JSON, as journals store it. */
export function digestOf(text: string): string {
  return hash('sha256', text, 'hex').slice(0, 2 * DIGEST_BYTES);
}

const nameOf = (text: string): Buffer => hash('sha256', text, 'buffer').subarray(0, NAME_BYTES);

export class KeyTable {
  #buffer: Buffer;
  #start = 0;
  #end: number;
  /** A hash table of where records end, at most half full. Made when it is first needed. */
  #slots: Uint32Array | undefined;

  constructor(
    /** How many it keeps past the retry window. */
    private readonly capacity: number,
    private readonly lifetimeMs: number,
    private readonly windowMs: number,
    saved: Uint8Array = new Uint8Array(),
  ) {
    this.#buffer = Buffer.alloc(saved.length, saved.length > 0 ? saved : 0);
    this.#end = saved.length;
  }

  get sizeBytes(): number {
    return this.#buffer.length + (this.#slots?.byteLength ?? 0);
  }

  /** How many it keeps only because they are recent. */
  get surplus(): number {
    return Math.max(0, (this.#end - this.#start) / RECORD_BYTES - this.capacity);
  }

  find(text: string, now: number): Remembered | undefined {
    if (this.#start === this.#end) return undefined;
    const records = this.#buffer;
    const slots = this.#slots ?? this.#index();
    const at = slots[this.#slotOf(slots, nameOf(text), 0)]! - RECORD_BYTES;
    if (at < this.#start || records.readDoubleLE(at + AT) + this.lifetimeMs < now) return undefined;
    return {
      digest: records.toString('hex', at + NAME_BYTES, at + NUMBERS),
      sequence: records.readDoubleLE(at + SEQUENCE),
      index: records.readDoubleLE(at + INDEX),
      reverted: records.readDoubleLE(at + CALL) === REVERTED,
    };
  }

  add(key: CallKey, position: Position, call: number, at: number): void {
    if (this.#end === this.#buffer.length) this.#resize();
    const record = this.#buffer.subarray(this.#end, (this.#end += RECORD_BYTES));
    nameOf(key.text).copy(record);
    record.write(key.digest, NAME_BYTES, 'hex');
    record.writeDoubleLE(position.sequence, SEQUENCE);
    record.writeDoubleLE(position.index, INDEX);
    record.writeDoubleLE(call, CALL);
    record.writeDoubleLE(at, AT);
    if (this.#slots) this.#slots[this.#slotOf(this.#slots, record, 0)] = this.#end;
    this.forget(at);
  }

  indexes(): number[] {
    const indexes: number[] = [];
    for (let at = this.#start + INDEX; at < this.#end; at += RECORD_BYTES)
      indexes.push(this.#buffer.readDoubleLE(at));
    return indexes;
  }

  revert(keep: number): void {
    for (let at = this.#start + CALL; at < this.#end; at += RECORD_BYTES) {
      if (this.#buffer.readDoubleLE(at) > keep) this.#buffer.writeDoubleLE(REVERTED, at);
    }
  }

  forget(now: number): void {
    for (; this.#start < this.#end; this.#start += RECORD_BYTES) {
      const ageMs = now - this.#buffer.readDoubleLE(this.#start + AT);
      if (ageMs <= this.lifetimeMs && (ageMs <= this.windowMs || this.surplus === 0)) break;
    }
    if (this.#end - this.#start < this.#buffer.length / 4 - RECORD_BYTES) this.#resize();
  }

  save(now: number): Uint8Array {
    this.forget(now);
    return Buffer.from(this.#buffer.subarray(this.#start, this.#end));
  }

  #resize(): void {
    const kept = this.#buffer.subarray(this.#start, this.#end);
    const records = Math.ceil((1.5 * kept.length) / RECORD_BYTES) + 1;
    this.#buffer = Buffer.alloc(records * RECORD_BYTES);
    [this.#start, this.#end] = [0, kept.copy(this.#buffer)];
    this.#slots = undefined;
  }

  #index(): Uint32Array {
    const slots = new Uint32Array((2 * this.#buffer.length) / RECORD_BYTES);
    for (let at = this.#start; at < this.#end; at += RECORD_BYTES) {
      slots[this.#slotOf(slots, this.#buffer, at)] = at + RECORD_BYTES;
    }
    return (this.#slots = slots);
  }

  /** The slot that holds the name which starts at `from` in `names`, or else the one that would. */
  #slotOf(slots: Uint32Array, names: Buffer, from: number): number {
    const start = names.readUInt32LE(from);
    for (let slot = start % slots.length; ; slot = (slot + 1) % slots.length) {
      const at = slots[slot]! - RECORD_BYTES;
      if (at < 0) return slot;
      if (this.#buffer.readUInt32LE(at) !== start) continue;
      if (names.compare(this.#buffer, at, at + NAME_BYTES, from, from + NAME_BYTES) === 0)
        return slot;
    }
  }
}
