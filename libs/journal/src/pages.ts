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

/** Format 2 adds packed entries, pages that continue in a log, and the entries of `LATER_TYPES`. */
export const JOURNAL_FORMAT = 2;

/** In UTF-16 units, so that a page of any text stays under a `max_payload` of 1 MiB. */
export const PAGE_LENGTH = 256 * 1024;

/** In a shorter entry, packing would save too little. */
const MIN_PACKED_LENGTH = 4096;

const LATER_TYPES = [
  'checkpoint',
  'skip',
  'trim',
  'due',
  'read',
  'erase',
  'timer',
  'fire',
  'paid',
  'heard',
  'forget',
  'prepare',
  'commit',
  'abort',
];
const LATER_START = new RegExp(`^\\{"(packed"|type":"(${LATER_TYPES.join('|')})")`);

/** A packed entry has its bytes in base64. */
export type StoredEntry = Entry | { packed: Json };

/** What a page says besides its entries. */
export interface PageHeader extends Formatted {
  /** Entries are indexed from 1, and each page's `first` follows the `last` of the one before. */
  first: number;
  last: number;
  summary: Summary;
  /** Those that its entries refer to, for whoever copies pages without reading them. */
  blobs?: string[];
  /** The worker is attached: its next pages are in this log, in the messages that follow `after`. */
  continues?: { log: string; after: number };
}

/** A page that is yet to be put in its worker's subject. It may have no entries. */
export interface Draft extends PageHeader {
  /** Each is one or more encoded entries, with commas between. */
  entries: string[];
  length: number;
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
  /** Set if this stands for what is in a log. `sequence` is then that of the page before. */
  logged?: Draft;
}

/** Adds a draft to the one before it, which is changed. */
export function joinDrafts(before: Draft | undefined, draft: Draft): Draft {
  const joined = before ?? emptyAfter({ last: draft.first - 1, summary: draft.summary });
  for (const entry of draft.entries) joined.entries.push(entry);
  joined.format = Math.max(joined.format, draft.format);
  joined.length += draft.length;
  joined.last = draft.last;
  joined.summary = draft.summary;
  return joined;
}

export function emptyAfter({ last, summary }: Pick<PageHeader, 'last' | 'summary'>): Draft {
  return { format: 1, first: last + 1, last, summary, entries: [], length: 0 };
}

const toBase64 = (bytes: Uint8Array): string => bufferOf(bytes).toString('base64');

export function encodeEntry(entry: Entry): string {
  // Packing is what raises a page's format.
  if (wouldBeMisread(entry)) return stringifyJson({ packed: packBytes(entry, toBase64) });
  const text = stringifyJson(entry);
  if (text.length < MIN_PACKED_LENGTH) return text;
  let hasBytes = false;
  const packed = packBytes(entry, (bytes) => {
    hasBytes = true;
    return toBase64(bytes);
  });
  return hasBytes ? stringifyJson({ packed }) : text;
}

/** Whether it has fields that a release which reads only format 1 must not pass over. */
function wouldBeMisread(entry: Entry): boolean {
  switch (entry.type) {
    case 'call':
      return (entry.effects ?? entry.from) !== undefined;
    case 'queue':
      return (entry.job.from ?? entry.job.retries) !== undefined;
    case 'progress':
      return (entry.effects ?? entry.asking) !== undefined;
    case 'delete':
      return (entry.outbox ?? entry.senders) !== undefined;
    default:
      return entry.type === 'update' && entry.format !== undefined;
  }
}

export function decodeEntry(stored: StoredEntry): Entry {
  if (!('packed' in stored)) return stored;
  const entry = unpackBytes(stored.packed, (text) => Buffer.from(text as string, 'base64'));
  return entry as unknown as Entry;
}

/** The format that a page needs for these encoded entries. */
export function formatOf(entries: string[]): number {
  return entries.some((text) => LATER_START.test(text)) ? 2 : 1;
}

export function encodePage(header: PageHeader, content: string): string {
  const { first, last, summary, continues, blobs } = header;
  let start = `"format":${continues ? 2 : header.format},"first":${first},"last":${last}`;
  if (continues) start += `,"continues":${JSON.stringify(continues)}`;
  if (blobs) start += `,"blobs":${JSON.stringify(blobs)}`;
  return `{${start},"summary":${JSON.stringify(summary)},${content}}`;
}

export function encodeDraft(draft: Draft): string {
  return encodePage(draft, `"entries":[${draft.entries.join(',')}]`);
}
