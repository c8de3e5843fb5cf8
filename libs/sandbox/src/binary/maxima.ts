// WebAssembly has no limit on memory but the one that a module declares, so this declares it.
import { formatBytes } from '@keelson/types';
import { GuestError } from '../contract';
import {
  ByteReader,
  encodeNumber,
  encodeVector,
  join,
  PAGE_BYTES,
  readSections,
  SECTION,
  writeModule,
  type Bytes,
} from './bytes';

export const MAX_TABLE_ENTRIES = 1_000_000;
const MAX_PAGES = 65_536;

/** Throws `GuestError` if the module needs more than that just to start. */
export function applyMaxima(module: Uint8Array, memoryBytes: number): Uint8Array<ArrayBuffer> {
  const maxPages = Math.min(MAX_PAGES, Math.floor(memoryBytes / PAGE_BYTES));
  const capMemory = (reader: ByteReader): Bytes =>
    cap(
      reader,
      maxPages,
      (pages) =>
        `${formatBytes(pages * PAGE_BYTES)} of memory, over the limit of ${formatBytes(memoryBytes)} (guestMemoryBytes)`,
    );
  const capTable = (reader: ByteReader): Bytes => {
    const start = reader.at;
    reader.valueType();
    return join([
      reader.bytes.subarray(start, reader.at),
      cap(
        reader,
        MAX_TABLE_ENTRIES,
        (entries) => `a table of ${entries} entries, over the limit of ${MAX_TABLE_ENTRIES}`,
      ),
    ]);
  };
  return writeModule(
    [...readSections(module)].map(({ id, body }) => {
      if (id !== SECTION.memory && id !== SECTION.table) return { id, body };
      const reader = new ByteReader(body);
      const rewrite = id === SECTION.memory ? capMemory : capTable;
      return { id, body: encodeVector(reader.vector(() => rewrite(reader))) };
    }),
  );
}

function cap(reader: ByteReader, limit: number, describe: (min: number) => string): number[] {
  const { min, max } = reader.limits();
  if (min > limit) {
    throw new GuestError({ kind: 'memory', message: `The guest starts with ${describe(min)}` });
  }
  return [1, ...encodeNumber(min), ...encodeNumber(Math.min(max, limit))];
}
