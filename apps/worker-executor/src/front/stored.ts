// What a component's workers take in the store. JetStream counts bytes only by the stream.
import { bindBlobs, type StoredInfo } from '@keelson/bus';
import { firstIndex, isDamage, takeCensus, type Journal } from '@keelson/journal';
import type { Front } from './front';

/** Past these, the rest of a journal, or of the workers, is taken to be like what was read. */
const MAX_JOURNAL_BYTES = 1024 * 1024;
const MAX_READ_BYTES = 32 * 1024 * 1024;

export async function measureStored(front: Front, nameOrId: string): Promise<StoredInfo> {
  const { id } = await front.catalog.find(nameOrId);
  const { workers, sample, isExact } = await takeCensus(front.journals, id);
  let [bytes, readBytes, measured, exact] = [0, 0, 0, isExact];
  for (const journal of sample) {
    if (readBytes > MAX_READ_BYTES) break;
    const [pages, rest] = await Promise.all([measurePages(journal), measureRest(front, journal)]);
    bytes += pages.bytes + rest.snapshotBytes + rest.blobBytes;
    readBytes += journal.readBytes + rest.snapshotBytes;
    exact &&= pages.exact;
    measured++;
  }
  return {
    workers,
    bytes: Math.round((bytes * workers) / Math.max(1, measured)),
    exact: exact && measured === workers,
  };
}

async function measurePages(journal: Journal): Promise<{ bytes: number; exact: boolean }> {
  const head = await journal.lastPage().catch((error: unknown) => {
    if (!isDamage(error)) throw error;
  });
  const start = journal.readBytes;
  for await (const page of journal.pages()) {
    const bytes = journal.readBytes - start;
    if (bytes < MAX_JOURNAL_BYTES || !head || page.last >= head.last) continue;
    const before = firstIndex(head.summary) - 1;
    return {
      bytes: (bytes * (head.last - before)) / Math.max(1, page.last - before),
      exact: false,
    };
  }
  return { bytes: journal.readBytes - start, exact: true };
}

async function measureRest(
  { bus, store }: Front,
  { componentId, worker, folder }: Journal,
): Promise<{ snapshotBytes: number; blobBytes: number }> {
  const blobs = bindBlobs(bus);
  const snapshot = await store.worker('snapshots', componentId, worker).last();
  let blobBytes = 0;
  for (const name of await blobs.list(`${folder}/`)) blobBytes += (await blobs.sizeOf(name)) ?? 0;
  return { snapshotBytes: snapshot?.data.length ?? 0, blobBytes };
}
