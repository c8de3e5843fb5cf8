import type { Bytes } from './bytes';

/** A buffer that grows, for code that is too large to be joined from its pieces. */
export class ByteWriter {
  length = 0;
  private buffer = new Uint8Array(64 * 1024);

  /** Valid until the next write. */
  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  write(bytes: Bytes, start = 0, end = bytes.length): void {
    if (this.length + end - start > this.buffer.length) {
      const larger = new Uint8Array(2 * (this.length + end - start));
      larger.set(this.buffer);
      this.buffer = larger;
    }
    const { buffer } = this;
    for (let at = start; at < end; at++) buffer[this.length++] = bytes[at]!;
  }
}
