// WebAssembly has no limit on a memory or a table but its declared maximum, so this sets that.
import { formatBytes } from '@keelson/types';
import type { PageLimits } from '../bundle';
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

/** Throws `GuestError` if the memory needs more than the limit just to start. */
export function limitMemory({ min, max }: PageLimits, limitBytes: number): PageLimits {
  const maxPages = Math.floor(limitBytes / PAGE_BYTES);
  if (min <= maxPages) return { min, max: Math.min(max, maxPages) };
  throw tooLarge(
    `${formatBytes(min * PAGE_BYTES)} of memory, over the limit of ${formatBytes(limitBytes)} (guestMemoryBytes)`,
  );
}

export function limitTables(module: Uint8Array): Uint8Array<ArrayBuffer> {
  return writeModule(
    [...readSections(module)].map(({ id, body }) => {
      if (id !== SECTION.table) return { id, body };
      const reader = new ByteReader(body);
      return { id, body: encodeVector(reader.vector(() => limitTable(reader))) };
    }),
  );
}

function limitTable(reader: ByteReader): Bytes {
  const start = reader.at;
  reader.valueType();
  const type = reader.bytes.subarray(start, reader.at);
  const { min, max } = reader.limits();
  if (min > MAX_TABLE_ENTRIES)
    throw tooLarge(`a table of ${min} entries, over the limit of ${MAX_TABLE_ENTRIES}`);
  return join([type, [1], encodeNumber(min), encodeNumber(Math.min(max, MAX_TABLE_ENTRIES))]);
}

function tooLarge(what: string): GuestError {
  return new GuestError({ kind: 'memory', message: `The guest starts with ${what}` });
}
