import { PAGE_BYTES } from './binary/bytes';

export const BLOCK_BYTES = 4096;
const ZEROS = new Uint8Array(PAGE_BYTES);

/** The offsets of the blocks in which a memory differs from a fresh one, grown to its size. */
export function changedBlocks(bytes: Buffer, fresh: Uint8Array): number[] {
  const differs = (offset: number, length: number): boolean =>
    (offset < fresh.length
      ? bytes.compare(fresh, offset, offset + length, offset, offset + length)
      : bytes.compare(ZEROS, 0, length, offset, offset + length)) !== 0;
  const offsets: number[] = [];
  for (let page = 0; page < bytes.length; page += PAGE_BYTES) {
    if (!differs(page, PAGE_BYTES)) continue;
    for (let offset = page; offset < page + PAGE_BYTES; offset += BLOCK_BYTES) {
      if (differs(offset, BLOCK_BYTES)) offsets.push(offset);
    }
  }
  return offsets;
}
