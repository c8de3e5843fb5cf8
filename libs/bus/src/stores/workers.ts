// The streams that hold workers. These names are part of the stored format.
import { decodeName, encodeName } from '@keelson/riap';
import { shardOf } from '@keelson/routing';
import type { Bus } from '../bus';
import type { StreamSubject } from './batch-read';
import { openCatalog } from './catalog';
import { storeName } from './jetstream';
import { openQuorum } from './quorum';
import { ensureStream } from './streams';
import { openTable, type StreamRoot } from './table';

/** JetStream syncs each stream by itself, so several of them write in parallel. */
const JOURNAL_STREAMS = 16;

/** An id stays used for as long as its record is kept. */
export const TRANSACTIONS_TABLE = { name: 'transactions', format: 1, maxAgeMs: 24 * 3_600_000 };

function journalStream(bus: Bus, number: number): StreamRoot {
  return {
    stream: storeName(bus, `journal-${number}`),
    root: `${bus.prefix}.store.journal.${number}`,
  };
}

export function journalStreams(bus: Bus): StreamRoot[] {
  return Array.from({ length: JOURNAL_STREAMS }, (_, number) => journalStream(bus, number));
}

export function journalStreamOf(bus: Bus, worker: string): StreamRoot {
  return journalStream(bus, shardOf(worker) % JOURNAL_STREAMS);
}

/** These two hold only the latest message about each worker. */
export function latestStream(bus: Bus, name: 'snapshots' | 'markers'): StreamRoot {
  return { stream: storeName(bus, name), root: `${bus.prefix}.store.${name}` };
}

export function workerSubject(
  { stream, root }: StreamRoot,
  componentId: string,
  worker: string,
): StreamSubject {
  return { stream, subject: `${root}.${componentId}.${encodeName(worker)}` };
}

export function workerOfSubject(
  { root }: StreamRoot,
  subject: string,
): { componentId: string; worker: string } {
  const [componentId = '', name = ''] = subject.slice(root.length + 1).split('.');
  return { componentId, worker: decodeName(name) };
}

export async function openWorkerStores(bus: Bus): Promise<void> {
  const ensure = ({ stream, root }: StreamRoot, settings: object): Promise<void> =>
    ensureStream(bus, { name: stream, subjects: [`${root}.>`], discard: 'new', ...settings });
  await Promise.all([
    openCatalog(bus),
    openQuorum(bus),
    openTable(bus, TRANSACTIONS_TABLE),
    ensure(latestStream(bus, 'snapshots'), { max_msgs_per_subject: 1 }),
    ensure(latestStream(bus, 'markers'), { max_msgs_per_subject: 1 }),
    ...journalStreams(bus).map((stream) => ensure(stream, { allow_direct: true })),
  ]);
}
