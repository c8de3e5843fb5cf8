import {
  appendMessage,
  decodeJson,
  jetstreamStore,
  journalStreamOf,
  readRange,
} from '@keelson/bus';
import { workerSubject, type Bus, type StreamSubject } from '@keelson/bus';
import { hintSubject, type StoredPage } from '@keelson/journal';
import { forEachKey } from './load';

/**
 * Gives others a worker's journal and its hint, which is far quicker than calling each. Keelson
 * must have stopped on SIGTERM, which leaves all of a worker's pages in its own subject.
 */
export async function copyWorker(
  bus: Bus,
  componentId: string,
  from: string,
  names: string[],
  atOnce: number,
): Promise<void> {
  const store = jetstreamStore(bus);
  const place = (name: string): StreamSubject =>
    workerSubject(journalStreamOf(bus, name), componentId, name);
  const pages: Uint8Array[] = [];
  for await (const { data } of readRange(bus, place(from), 1, Infinity)) pages.push(data);
  const { summary, continues } = decodeJson<StoredPage>(pages.at(-1)!);
  if (continues) throw new Error(`The journal of ${from} continues in a log`);

  const time = summary.due;
  await forEachKey(names, atOnce, async (worker) => {
    for (const page of pages) await appendMessage(bus, place(worker).subject, page);
    if (time !== undefined) await hintSubject(store, { time, componentId, worker }).append('');
  });
}
