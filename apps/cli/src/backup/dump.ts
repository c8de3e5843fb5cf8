// Reads everything that is not a cache, while the services go on changing it.
import type { DefinitionRecord, SiteRecord } from '@keelson/api';
import {
  bindBlobs,
  checkFormat,
  decodeJson,
  decodeText,
  journalStreamOf,
  journalStreams,
  latestStream,
  listSubjects,
  readBatch,
  readMessage,
  tableStream,
  workerOfSubject,
  workerSubject,
  type Bus,
  type ComponentVersion,
  type StoredMessage,
  type StreamRoot,
} from '@keelson/bus';
import { JOURNAL_FORMAT, type StoredPage } from '@keelson/journal';
import { toBase64 } from '@keelson/riap';
import { TABLES, type DataRecord } from './records';
import { allStreams, stateOf } from './streams';

const CHUNK_BYTES = 512 * 1024;

interface Source {
  bus: Bus;
  /** Gives false if the blob is gone. */
  copyBlob(name: string): AsyncGenerator<DataRecord, boolean>;
  onDamage(message: string): void;
}

/** `onDamage` hears of what is missing from the store itself. All else is still copied. */
export async function* dump(
  bus: Bus,
  onDamage: (message: string) => void,
): AsyncGenerator<DataRecord> {
  const states = await Promise.all(allStreams(bus).map((stream) => stateOf(bus, stream)));
  if (states.every((state) => !state)) {
    throw new Error(`This NATS holds no Keelson under the prefix \`${bus.prefix}\``);
  }
  const blobs = bindBlobs(bus);
  const copied = new Set<string>();
  async function* copyBlob(name: string): AsyncGenerator<DataRecord, boolean> {
    if (copied.has(name)) return true;
    const data = await blobs.get(name);
    if (!data) return false;
    for (let at = 0; at === 0 || at < data.length; at += CHUNK_BYTES) {
      const blob = at + CHUNK_BYTES >= data.length ? name : undefined;
      yield { type: 'chunk', data: toBase64(data.subarray(at, at + CHUNK_BYTES)), blob };
    }
    copied.add(name);
    return true;
  }

  const source: Source = { bus, copyBlob, onDamage };
  const markers = new Map<string, DataRecord>();
  for (const store of journalStreams(bus)) yield* dumpJournals(source, store, markers);
  for (const table of TABLES) yield* dumpTable(source, table);
  yield* markers.values();
}

/**
 * Goes to the stream's end, and then to where its end has moved. A delete during the first pass
 * takes pages from under it, and the second pass finds the tombstone. A delete during the second
 * takes only pages that are newer than the backup's start.
 */
async function* dumpJournals(
  source: Source,
  { stream, root }: StreamRoot,
  markers: Map<string, DataRecord>,
): AsyncGenerator<DataRecord> {
  const { bus } = source;
  /** For workers that were deleted under the copy: the index at which their next life starts. */
  const reborn = new Map<string, number>();
  /** The workers that are copied with pages from before a tombstone, or may be. */
  const unpurged = new Set<string>();
  let next = 1;
  for (const pass of ['first', 'second']) {
    const last = (await stateOf(bus, stream))?.last_seq ?? 0;
    const marked = await markedSubjects(bus);
    for await (const { subject, data } of readRange(bus, { stream, root }, next, last)) {
      const { componentId, worker } = workerOfSubject({ stream, root }, subject);
      const owner = { component: componentId, worker };
      const what = `The journal of worker \`${owner.worker}\``;
      const page = readPage(data, what, source.onDamage);
      for (const part of page?.parts ?? []) {
        if (yield* source.copyBlob(part)) continue;
        const head = await readMessage(bus, stream, { last_by_subj: subject });
        const { start } = decodeJson<StoredPage>(head!.data).summary;
        if (start > page!.last) reborn.set(subject, start);
        else source.onDamage(`${what} lacks its blob ${part}`);
      }
      if (page && page.last < (reborn.get(subject) ?? 0)) continue;

      yield { type: 'page', ...owner, text: decodeText(data) };
      // The owner of a marked worker runs its queued calls, and clears what a tombstone ended.
      const hasTombstone = page?.summary.start === page?.first && page?.first !== 1;
      if (hasTombstone && (pass === 'second' || marked.has(subject))) unpurged.add(subject);
      if (page?.summary.queued || unpurged.has(subject)) {
        markers.set(subject, { type: 'marker', ...owner });
      } else markers.delete(subject);
    }
    next = last + 1;
  }
}

/** The journals of the workers that have a marker. */
async function markedSubjects(bus: Bus): Promise<Set<string>> {
  const markers = latestStream(bus, 'markers');
  if (!(await stateOf(bus, markers.stream))) return new Set();
  const subjects = await listSubjects(bus, markers.stream, `${markers.root}.>`);
  return new Set(
    subjects
      .map((subject) => workerOfSubject(markers, subject))
      .map(
        ({ componentId, worker }) =>
          workerSubject(journalStreamOf(bus, worker), componentId, worker).subject,
      ),
  );
}

function readPage(
  data: Uint8Array,
  what: string,
  onDamage: Source['onDamage'],
): StoredPage | undefined {
  let page: StoredPage;
  try {
    page = JSON.parse(decodeText(data)) as StoredPage;
  } catch {
    return void onDamage(`${what} has a page that is not JSON`);
  }
  return checkFormat(page, JOURNAL_FORMAT, what);
}

async function* readRange(
  bus: Bus,
  { stream, root }: StreamRoot,
  first: number,
  last: number,
): AsyncGenerator<StoredMessage> {
  const subject = `${root}.>`;
  for (let next = first; next <= last;) {
    const batch = await readBatch(bus, { stream, subject }, next);
    if (batch.length === 0) {
      // A replica may be behind. Only the leader can say that there is no more.
      const message = await readMessage(bus, stream, { seq: next, next_by_subj: subject });
      if (!message) return;
      batch.push(message);
    }
    yield* batch.filter(({ sequence }) => sequence <= last);
    next = batch.at(-1)!.sequence + 1;
  }
}

/** A row that changes moves to the table's end, so reading on until there is no more misses none. */
async function* dumpTable(
  source: Source,
  table: (typeof TABLES)[number],
): AsyncGenerator<DataRecord> {
  const { bus } = source;
  const { stream, root } = tableStream(bus, table);
  if (!(await stateOf(bus, stream))) return;
  for (let seq = 1; ;) {
    const message = await readMessage(bus, stream, { seq, next_by_subj: `${root}.>` });
    if (!message) return;
    const { subject, sequence, data } = message;
    const key = subject.slice(root.length + 1);
    seq = sequence + 1;

    let outdated = false;
    for (const blob of data.length > 0 ? blobsOf(decodeJson(data)) : []) {
      if (yield* source.copyBlob(blob)) continue;
      outdated = (await readMessage(bus, stream, { last_by_subj: subject }))?.sequence !== sequence;
      if (outdated) break;
      source.onDamage(`The row ${key} of ${table} lacks its blob ${blob}`);
    }
    if (!outdated) yield { type: 'row', table, key, text: decodeText(data) };
  }
}

function blobsOf(
  row: Partial<DefinitionRecord> &
    Partial<SiteRecord> &
    Partial<Pick<ComponentVersion, 'wasm' | 'interface'>>,
): string[] {
  const deployed = row.deployments?.map(({ content }) => content) ?? [];
  return [row.content, row.wasm, row.interface, ...deployed].filter((name) => name !== undefined);
}
