// How entries are written down. A page has the lowest format that can hold its entries, so that an
// earlier release reads all that it would understand, and refuses the rest by name.
import {
  bufferOf,
  packBytes,
  stringifyJson,
  unpackBytes,
  type Formatted,
  type Json,
} from '@keelson/types';
import type { Entry, Summary } from './entries';

/** Format 2 adds packed entries. */
export const JOURNAL_FORMAT = 2;

/** In a shorter entry, packing would save too little. */
const MIN_PACKED_LENGTH = 4096;
const PACKED_START = '{"packed":';

/** A packed entry has its bytes in base64. */
export type StoredEntry = Entry | { packed: Json };

/** What a page says besides its entries. */
export interface PageHeader extends Formatted {
  /** Entries are indexed from 1, and each page's `first` follows the `last` of the one before. */
  first: number;
  last: number;
  summary: Summary;
}

/** One JetStream message: stored whole or not at all. */
export interface StoredPage extends PageHeader {
  entries?: StoredEntry[];
  /** In place of `entries` too large for a message: blobs, each a JSON array of entries. */
  parts?: string[];
}

export interface Page extends StoredPage {
  /** In its stream. Nothing stored for good refers to it, so a restore may renumber. */
  sequence: number;
}

const toBase64 = (bytes: Uint8Array): string => bufferOf(bytes).toString('base64');

export function encodeEntry(entry: Entry): string {
  // Packing is what raises a page's format.
  if (entry.type === 'update' && entry.format)
    return stringifyJson({ packed: packBytes(entry, toBase64) });
  const text = stringifyJson(entry);
  if (text.length < MIN_PACKED_LENGTH) return text;
  let hasBytes = false;
  const packed = packBytes(entry, (bytes) => {
    hasBytes = true;
    return toBase64(bytes);
  });
  return hasBytes ? stringifyJson({ packed }) : text;
}

export function decodeEntry(stored: StoredEntry): Entry {
  if (!('packed' in stored)) return stored;
  const entry = unpackBytes(stored.packed, (text) => Buffer.from(text as string, 'base64'));
  return entry as unknown as Entry;
}

/** The format that a page needs for these encoded entries. */
export function formatOf(entries: string[]): number {
  return entries.some((text) => text.startsWith(PACKED_START)) ? 2 : 1;
}

export function encodePage({ format, first, last, summary }: PageHeader, content: string): string {
  const range = `"first":${first},"last":${last}`;
  return `{"format":${format},${range},"summary":${JSON.stringify(summary)},${content}}`;
}
