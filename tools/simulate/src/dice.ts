import { createCipheriv, hash, type Cipheriv } from 'node:crypto';
import type { Random } from '@keelson/types';

const ZEROS = Buffer.alloc(16 * 1024);

/** All the chance in a run: a cipher's key stream, as a hash for each draw would be too slow. */
export class Dice implements Random {
  readonly #cipher: Cipheriv;
  #stream = Buffer.alloc(0);
  #at = 0;

  constructor(seed: string) {
    this.#cipher = createCipheriv('aes-256-ctr', hash('sha256', seed, 'buffer'), Buffer.alloc(16));
  }

  bytes(count: number): Buffer {
    const at = this.#take(count);
    return this.#stream.subarray(at, at + count);
  }

  uuid(): string {
    return this.bytes(16).toString('hex');
  }

  /** From `low` up to `high`. */
  between(low: number, high: number): number {
    const at = this.#take(4);
    return low + (this.#stream.readUInt32LE(at) / 2 ** 32) * (high - low);
  }

  chance(probability: number): boolean {
    return probability > 0 && this.between(0, 1) < probability;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[Math.floor(this.between(0, items.length))]!;
  }

  #take(count: number): number {
    if (this.#at + count > this.#stream.length)
      [this.#stream, this.#at] = [this.#cipher.update(ZEROS), 0];
    return (this.#at += count) - count;
  }
}
