// Writes a backup into an empty installation.
import { setTimeout as sleep } from 'node:timers/promises';
import { openApiStore } from '@keelson/api';
import {
  appendMessage,
  bindBlobs,
  isRestoring,
  jetstreamApi,
  jetstreamStore,
  journalStreamOf,
  latestStream,
  NoAnswerError,
  openWorkerStores,
  OUT_OF_SPACE,
  setRestoring,
  sha256,
  StorageError,
  tableStream,
  workerSubject,
  type Bus,
} from '@keelson/bus';
import { hintSubject, MARKER, workerKey, type Hint, type StoredPage } from '@keelson/journal';
import { formatBytes } from '@keelson/types';
import { readBackup } from './file';
import { Contents, type DataRecord } from './records';
import { allStreams, stateOf } from './streams';

/** Writes that may await their acknowledgement. One connection keeps them in order. */
const WINDOW_MESSAGES = 64;
const WINDOW_BYTES = 4 * 1024 * 1024;
const PROBE_MS = 5_000;
const ELECTION_MS = 30_000;
const POLL_MS = 250;

export interface Verified {
  file: string;
  contents: Contents;
  largestBytes: number;
}

type Item = Exclude<DataRecord, { type: 'chunk' }> | { type: 'blob'; name: string; data: Buffer };

async function* readItems(file: string, contents?: Contents): AsyncGenerator<Item> {
  let pieces: Buffer[] = [];
  for await (const record of readBackup(file)) {
    contents?.add(record);
    if (record.type !== 'chunk') {
      yield record;
      continue;
    }
    pieces.push(Buffer.from(record.data, 'base64'));
    if (record.blob === undefined) continue;
    const data = Buffer.concat(pieces);
    pieces = [];
    if (!record.blob.endsWith(`/${sha256(data)}`)) {
      throw new Error(`${file} is damaged: the blob ${record.blob} does not match its hash`);
    }
    yield { type: 'blob', name: record.blob, data };
  }
}

export async function verify(file: string): Promise<Verified> {
  const contents = new Contents();
  let largestBytes = 0;
  for await (const item of readItems(file, contents)) {
    if ('text' in item) largestBytes = Math.max(largestBytes, Buffer.byteLength(item.text));
  }
  return { file, contents, largestBytes };
}

export async function load(bus: Bus, { file, largestBytes }: Verified): Promise<void> {
  const maxBytes = bus.connection.info!.max_payload;
  if (largestBytes > maxBytes) {
    throw new Error(
      `${file} holds a message of ${formatBytes(largestBytes)}, and this NATS takes ${formatBytes(maxBytes)}; raise its max_payload`,
    );
  }
  await onceElected(() => jetstreamApi(bus, 'STREAM.NAMES', {}));
  await claim(bus);
  try {
    await onceElected(() => prepare(bus));
    await write(bus, file);
    await setRestoring(bus, false);
  } catch (cause) {
    const advice = 'No executor starts until the restore has been run again to its end';
    throw new Error(`${(cause as Error).message}. ${advice}`, { cause });
  }
}

/** A new cluster takes connections before it has all its peers, and a new stream has to elect. */
async function onceElected(step: () => Promise<void>): Promise<void> {
  for (const end = performance.now() + ELECTION_MS; ; await sleep(POLL_MS)) {
    try {
      return await step();
    } catch (error) {
      const mayPass = error instanceof StorageError && !OUT_OF_SPACE.includes(error.code ?? 0);
      if (!mayPass || performance.now() > end) throw error;
    }
  }
}

/** Takes a target that is empty, or that holds only what an unfinished restore left. */
async function claim(bus: Bus): Promise<void> {
  const subject = bus.subjects.internal('restore');
  if (await isServed(bus, subject)) throw new Error('Another restore is under way');
  bus.connection.subscribe(subject, { callback: (_error, message) => void message.respond() });

  if (!(await isRestoring(bus))) {
    for (const stream of allStreams(bus)) {
      if (!(await stateOf(bus, stream))?.messages) continue;
      throw new Error(
        `The target is not empty: ${stream} holds data. Restore into a new server or data folder, or under another --prefix`,
      );
    }
  }
  if (await isServed(bus, bus.subjects.internal('describe', 'lifecycle'))) {
    throw new Error('A worker-executor is running on the target; stop them all for the restore');
  }
  await onceElected(() => setRestoring(bus, true));
}

function isServed(bus: Bus, subject: string): Promise<boolean> {
  return bus.requester.request(subject, '{}', PROBE_MS).then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof NoAnswerError) || error.reason === 'disconnected') throw error;
      return error.reason === 'timeout';
    },
  );
}

async function prepare(bus: Bus): Promise<void> {
  await openWorkerStores(bus);
  await openApiStore(bus);
  for (const stream of allStreams(bus)) {
    if ((await stateOf(bus, stream))?.messages)
      await jetstreamApi(bus, `STREAM.PURGE.${stream}`, {});
  }
}

async function write(bus: Bus, file: string): Promise<void> {
  const [blobs, store] = [bindBlobs(bus), jetstreamStore(bus)];
  const window: { stored: Promise<unknown>; length: number }[] = [];
  let windowLength = 0;
  for await (const item of withHints(readItems(file))) {
    if (item.type === 'blob') {
      await blobs.put(item.name.slice(0, item.name.lastIndexOf('/')), item.data);
      continue;
    }
    const text = item.type === 'marker' ? MARKER : item.type === 'hint' ? '' : item.text;
    const stored =
      item.type === 'hint'
        ? hintSubject(store, item).append(text)
        : appendMessage(bus, subjectOf(bus, item), text);
    stored.catch(() => {});
    window.push({ stored, length: text.length });
    windowLength += text.length;
    while (window.length >= WINDOW_MESSAGES || windowLength > WINDOW_BYTES) {
      const oldest = window.shift()!;
      await oldest.stored;
      windowLength -= oldest.length;
    }
  }
  await Promise.all(window.map(({ stored }) => stored));
}

/** Adds the hint that each worker's last page names. */
async function* withHints(
  items: AsyncIterable<Item>,
): AsyncGenerator<Item | (Hint & { type: 'hint' })> {
  const hints = new Map<string, Hint>();
  for await (const item of items) {
    yield item;
    if (item.type !== 'page') continue;
    const { component: componentId, worker, text } = item;
    const time = dueIn(text);
    if (time === undefined) hints.delete(workerKey(componentId, worker));
    else hints.set(workerKey(componentId, worker), { time, componentId, worker });
  }
  for (const hint of hints.values()) yield { type: 'hint', ...hint };
}

function dueIn(page: string): number | undefined {
  try {
    return page.includes('"due":') ? (JSON.parse(page) as StoredPage).summary.due : undefined;
  } catch {
    return undefined;
  }
}

function subjectOf(bus: Bus, item: Exclude<Item, { type: 'blob' }>): string {
  if (item.type === 'row') return `${tableStream(bus, item.table).root}.${item.key}`;
  const store =
    item.type === 'page' ? journalStreamOf(bus, item.worker) : latestStream(bus, 'markers');
  return workerSubject(store, item.component, item.worker).subject;
}
