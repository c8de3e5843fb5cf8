// Records in a KV bucket. Unlike a KV client's, these reads are never stale.
import { decodeName, encodeName } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import { decodeJson, type Bus } from '../bus';
import { checkFormat, type Formatted } from './format';
import { ignoring, JETSTREAM_CODES, storeName } from './jetstream';
import { appendMessage, appendToReserve, listSubjects, readMessage } from './messages';
import { ensureStream } from './streams';

/** A key's parts are any text but the empty one; `ANY` stands for every part in a filter. */
export type Key = (string | number | typeof ANY)[];
export const ANY = Symbol('any');

export interface Row<Value> {
  value: Value;
  revision: number;
}

export interface Table<Value> {
  /** The KV bucket's name, for a watch. A removed key's value is empty. */
  bucket: string;
  /** With `ANY` in the key, the row that was written last. */
  get(key: Key): Promise<Row<Value> | undefined>;
  put(key: Key, value: Value): Promise<void>;
  /** False if the key has a value. */
  create(key: Key, value: Value): Promise<boolean>;
  /** False if the row has changed since `revision`. With no value, removes it. */
  replace(key: Key, value: Value | undefined, revision: number): Promise<boolean>;
  remove(key: Key): Promise<void>;
  /** Sorted. Removed keys may be among them. */
  keys(filter: Key): Promise<string[][]>;
  values(filter: Key): Promise<Value[]>;
}

export interface TableSettings {
  name: string;
  /** The newest format that this release reads. */
  format: number;
  maxAgeMs?: number;
}

const PARALLEL_READS = 32;

export interface StreamRoot {
  stream: string;
  /** The start of its subjects. */
  root: string;
}

export function tableStream(bus: Bus, name: string): StreamRoot {
  const bucket = storeName(bus, name);
  return { stream: `KV_${bucket}`, root: `$KV.${bucket}` };
}

/** A part of a key as subjects have it. KV keys allow no `%`. */
export const tableToken = (text: string): string => encodeName(text).replaceAll('%', '=');
export const tableTokenText = (token: string): string => decodeName(token.replaceAll('=', '%'));

export async function openTable<Value extends Formatted>(
  bus: Bus,
  settings: TableSettings,
): Promise<Table<Value>> {
  const { stream, root } = tableStream(bus, settings.name);
  await ensureStream(bus, {
    name: stream,
    subjects: [`${root}.>`],
    max_msgs_per_subject: 1,
    max_age: (settings.maxAgeMs ?? 0) * 1e6,
    discard: 'new',
    allow_rollup_hdrs: true,
  });
  return bindTable(bus, settings);
}

/** A table that is known to exist. */
export function bindTable<Value extends Formatted>(
  bus: Bus,
  settings: TableSettings,
): Table<Value> {
  const bucket = storeName(bus, settings.name);
  const { stream, root } = tableStream(bus, settings.name);
  const token = (part: Key[number]): string => (part === ANY ? '*' : tableToken(String(part)));
  const subject = (key: Key): string => `${root}.${key.map(token).join('.')}`;
  const last = (key: Key): ReturnType<typeof readMessage> =>
    readMessage(bus, stream, { last_by_subj: subject(key) });

  const table: Table<Value> = {
    bucket,
    async get(key) {
      const message = await last(key);
      if (!message?.data.length) return undefined;
      const value = checkFormat(decodeJson<Value>(message.data), settings.format, message.subject);
      return { value, revision: message.sequence };
    },
    async put(key, value) {
      await appendMessage(bus, subject(key), stringifyJson(value));
    },
    async create(key, value) {
      const message = await last(key);
      return !message?.data.length && table.replace(key, value, message?.sequence ?? 0);
    },
    async replace(key, value, revision) {
      const data = value === undefined ? '' : stringifyJson(value);
      // A full store must let an API be taken down, which replaces a row.
      const append = revision === 0 ? appendMessage : appendToReserve;
      const sequence = await append(bus, subject(key), data, revision).catch(
        ignoring(JETSTREAM_CODES.wrongLastSequence, JETSTREAM_CODES.writeInFlight),
      );
      return sequence !== undefined;
    },
    async remove(key) {
      await appendToReserve(bus, subject(key), '');
    },
    async keys(filter) {
      const subjects = await listSubjects(bus, stream, subject(filter));
      return subjects.sort().map((each) => each.split('.').slice(2).map(tableTokenText));
    },
    async values(filter) {
      const keys = await table.keys(filter);
      const values: Value[] = [];
      for (let at = 0; at < keys.length; at += PARALLEL_READS) {
        const rows = await Promise.all(keys.slice(at, at + PARALLEL_READS).map(table.get));
        for (const row of rows) if (row) values.push(row.value);
      }
      return values;
    },
  };
  return table;
}
