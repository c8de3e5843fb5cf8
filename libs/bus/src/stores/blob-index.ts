// The blobs of release 0.1.0 cannot be found by their folder. Each gets an empty message where its
// chunks would be today. A stored cursor says how far that has come, so the work is done once, and
// is taken up again if that release writes more during an upgrade.
import { decodeJson, decodeText, type Bus } from '../bus';
import { blobLayout, isIndexed, type BlobInfo } from './blob-layout';
import { appendToReserve, purgeSubject, readMessage } from './messages';

const BLOBS_PER_STEP = 64;

/** The latest pass on each connection. One begins when the one before it has ended. */
const passes = new WeakMap<Bus, Promise<void>>();

export function indexOlderBlobs(bus: Bus): Promise<void> {
  const run = (): Promise<void> => indexFromCursor(bus);
  const pass = passes.get(bus)?.then(run, run) ?? run();
  passes.set(bus, pass);
  return pass;
}

async function indexFromCursor(bus: Bus): Promise<void> {
  const { stream, chunks, infos, pathOf } = blobLayout(bus);
  // Two tokens, which neither kind of chunk has.
  const cursorSubject = `${chunks}.index.cursor`;
  const cursor = await readMessage(bus, stream, { last_by_subj: cursorSubject });
  let seq = cursor ? Number(decodeText(cursor.data)) : 1;
  const older = await readMessage(bus, stream, { seq, next_by_subj: `${chunks}.*` });
  if (!older) return;

  for (let ended = false; !ended;) {
    const [from, entries] = [seq, [] as string[]];
    for (let count = 0; count < BLOBS_PER_STEP; count++) {
      const message = await readMessage(bus, stream, { seq, next_by_subj: `${infos}.>` });
      ended = !message;
      if (!message) break;
      seq = message.sequence + 1;
      const info = decodeJson<BlobInfo>(message.data);
      if (!info.deleted && !isIndexed(info)) entries.push(`${pathOf(info.name)}.${info.nuid}`);
    }
    if (seq === from) return;
    await Promise.all(entries.map((entry) => appendToReserve(bus, `${chunks}.${entry}`, '')));
    const stored = await appendToReserve(bus, cursorSubject, String(seq));
    await purgeSubject(bus, stream, cursorSubject, stored);
  }
}
