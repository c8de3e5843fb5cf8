// Reads everything that is not a cache, while the services go on changing it.
import { PLACES, type DefinitionRecord, type SiteRecord } from '@keelson/api';
import {
  bindBlobs,
  checkFormat,
  decodeJson,
  decodeText,
  jetstreamStore,
  journalStreamOf,
  journalStreams,
  latestStream,
  listSubjects,
  readMessage,
  readRange,
  tableStream,
  workerOfSubject,
  workerSubject,
  type Bus,
  type ComponentVersion,
  type StoredMessage,
  type StreamRoot,
} from '@keelson/bus';
import {
  encodeDraft,
  firstIndex,
  indexOfBlob,
  isDamage,
  JOURNAL_FORMAT,
  Journals,
  type Page,
  type StoredEntry,
  type StoredPage,
} from '@keelson/journal';
import { toBase64 } from '@keelson/riap';
import { stringifyJson, systemClock } from '@keelson/types';
import { TABLES, type DataRecord } from './records';
import { allStreams, stateOf } from './streams';
import { Sides } from './transactions';

const CHUNK_BYTES = 512 * 1024;
const MAX_TRIES = 100;

interface Source {
  bus: Bus;
  /** Gives false if the blob is gone. */
  copyBlob(name: string): AsyncGenerator<DataRecord, boolean>;
  onDamage(message: string): void;
  sides: Sides;
}

/** A journal of which a stream's copy does not hold enough. */
interface Unfinished {
  store: StreamRoot;
  subject: string;
  log: string;
  /** The first sequence that has not been copied. */
  next: number;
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

  const journals = new Journals(jetstreamStore(bus), systemClock);
  const source: Source = { bus, copyBlob, onDamage, sides: new Sides(journals) };
  const markers = new Map<string, DataRecord>();
  const unfinished: Unfinished[] = [];
  // A trigger's place must not be ahead of the journals, or a restore would skip messages.
  yield* dumpTable(source, 'api-sites', `${PLACES}.>`);
  for (const store of journalStreams(bus)) yield* dumpJournals(source, store, markers, unfinished);
  let log: string | undefined;
  // By log, so that memory holds one of them at a time.
  for (const each of unfinished.toSorted((left, right) => left.log.localeCompare(right.log))) {
    if (each.log !== log) journals.forget(true);
    ({ log } = each);
    yield* finishJournal(source, journals, each, markers);
  }
  for await (const [component, worker, page] of source.sides.missingPages()) {
    const store = journalStreamOf(bus, worker);
    const { subject } = workerSubject(store, component, worker);
    yield* dumpPage(source, store, { subject, data: Buffer.from(stringifyJson(page)) });
    markers.set(subject, { type: 'marker', component, worker });
  }
  for (const table of TABLES) yield* dumpTable(source, table, table === 'api-sites' ? '*' : '>');
  yield* markers.values();
}

/** Copies a stream as far as it goes now, and notes the workers for which that is not enough. */
async function* dumpJournals(
  source: Source,
  store: StreamRoot,
  markers: Map<string, DataRecord>,
  unfinished: Unfinished[],
): AsyncGenerator<DataRecord> {
  const { bus } = source;
  const all = { stream: store.stream, subject: `${store.root}.>` };
  const endOf = async (): Promise<number> => (await stateOf(bus, store.stream))?.last_seq ?? 0;
  const last = await endOf();
  const marked = await markedSubjects(bus);
  /** By subject, with the log that it continues in, or else nothing. */
  const open = new Map<string, string>();
  for await (const message of readRange(bus, all, 1, last)) {
    const { subject } = message;
    const page = yield* dumpPage(source, store, message);
    if (page?.continues) open.set(subject, page.continues.log);
    else open.delete(subject);
    // The owner of a marked worker runs its queued calls, and clears what is before its first entry.
    const isUnpurged = page && marked.has(subject) && firstIndex(page.summary) > 1;
    if (page?.summary.queued || page?.summary.owed || isUnpurged)
      markers.set(subject, { type: 'marker', ...ownerOf(store, subject) });
    else markers.delete(subject);
  }
  // A delete or a trim meanwhile has taken pages from under the copy, and only what follows says so.
  for await (const { subject } of readRange(bus, all, last + 1, await endOf())) {
    open.set(subject, open.get(subject) ?? '');
  }
  for (const [subject, log] of open) unfinished.push({ store, subject, log, next: last + 1 });
}

/** Copies the rest of one journal, up to a head from which nothing is removed while it does. */
async function* finishJournal(
  source: Source,
  journals: Journals,
  { store, subject, next }: Unfinished,
  markers: Map<string, DataRecord>,
): AsyncGenerator<DataRecord> {
  const owner = ownerOf(store, subject);
  const journal = journals.open(owner.component, owner.worker);
  const unlessDamaged = (error: unknown): Promise<Page> => {
    if (!isDamage(error)) throw error;
    source.onDamage(error.message);
    return journal.salvage();
  };
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const head = await journal.head().catch(unlessDamaged);
    if (!head) return;
    const place = { stream: store.stream, subject };
    for await (const message of readRange(source.bus, place, next, head.sequence))
      yield* dumpPage(source, store, message);
    next = head.sequence + 1;
    const { summary } = (await journal.lastPage().catch(() => undefined)) ?? head;
    if (firstIndex(summary) > firstIndex(head.summary)) continue;

    if (head.logged)
      yield* dumpPage(source, store, { subject, data: Buffer.from(encodeDraft(head.logged)) });
    if (head.summary.queued > 0 || head.summary.owed || firstIndex(head.summary) > 1)
      markers.set(subject, { type: 'marker', ...owner });
    else markers.delete(subject);
    return;
  }
  throw new Error(
    `The worker \`${owner.worker}\` is trimmed or deleted faster than it can be copied`,
  );
}

/** Gives the page, unless it is none, or has gone from its journal meanwhile. */
async function* dumpPage(
  source: Source,
  store: StreamRoot,
  { subject, data }: Pick<StoredMessage, 'subject' | 'data'>,
): AsyncGenerator<DataRecord, StoredPage | undefined> {
  const owner = ownerOf(store, subject);
  const what = `The journal of worker \`${owner.worker}\``;
  const page = readPage(data, what, source.onDamage);
  for (const blob of [...(page?.parts ?? []), ...(page?.blobs ?? [])]) {
    if (yield* source.copyBlob(blob)) continue;
    const head = await readMessage(source.bus, store.stream, { last_by_subj: subject });
    const first = head ? firstIndex(decodeJson<StoredPage>(head.data).summary) : Infinity;
    if (page!.last < first) return undefined;
    if (page!.parts?.includes(blob) || indexOfBlob(blob) >= first)
      source.onDamage(`${what} lacks its blob ${blob}`);
  }
  const note = (entries: StoredEntry[] = []): void =>
    page && source.sides.notePage(owner.component, owner.worker, page.last, entries);
  note(page?.entries);
  for (const name of page?.parts ?? []) {
    const part = await bindBlobs(source.bus).get(name);
    if (part) note(decodeJson(part));
  }
  yield { type: 'page', ...owner, text: decodeText(data) };
  return page;
}

function ownerOf(store: StreamRoot, subject: string): { component: string; worker: string } {
  const { componentId, worker } = workerOfSubject(store, subject);
  return { component: componentId, worker };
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

/** A row that changes moves to the table's end, so reading on until there is no more misses none. */
async function* dumpTable(
  source: Source,
  table: (typeof TABLES)[number],
  keys: string,
): AsyncGenerator<DataRecord> {
  const { bus } = source;
  const { stream, root } = tableStream(bus, table);
  if (!(await stateOf(bus, stream))) return;
  for (let seq = 1; ;) {
    const message = await readMessage(bus, stream, { seq, next_by_subj: `${root}.${keys}` });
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
    Partial<Pick<ComponentVersion, 'wasm' | 'adapted' | 'interface'>>,
): string[] {
  const deployed = row.deployments?.map(({ content }) => content) ?? [];
  return [row.content, row.wasm, row.adapted, row.interface, ...deployed].filter(
    (name) => name !== undefined,
  );
}
