// The streams that hold workers. These names are part of the stored format.
import { JOURNAL_PARTS } from '@keelson/journal';
import { decodeName, encodeName } from '@keelson/riap';
import { shardOf } from '@keelson/routing';
import { defaultLimits, type Limits } from '@keelson/types';
import type { Bus } from '../bus';
import type { StreamSubject } from './batch-read';
import { openCatalog } from './catalog';
import { openEventStream } from './events';
import { storeName } from './jetstream';
import { openQuorum } from './quorum';
import { ensureStream } from './streams';
import { openTable, type StreamRoot } from './table';

/** An id stays used for as long as its record is kept. */
export const TRANSACTIONS_TABLE = { name: 'transactions', format: 1, maxAgeMs: 24 * 3_600_000 };

/** JetStream syncs each stream by itself, so several of them write in parallel. */
function journalStream(bus: Bus, number: number): StreamRoot {
  return {
    stream: storeName(bus, `journal-${number}`),
    root: `${bus.prefix}.store.journal.${number}`,
  };
}

export function journalStreams(bus: Bus): StreamRoot[] {
  return Array.from({ length: JOURNAL_PARTS }, (_, number) => journalStream(bus, number));
}

export function journalStreamOf(bus: Bus, worker: string): StreamRoot {
  return journalStream(bus, shardOf(worker) % JOURNAL_PARTS);
}

/** A subject for each log. Only their ends are ever in use, so they are kept apart from journals. */
export function logStream(bus: Bus): StreamRoot {
  return { stream: storeName(bus, 'logs'), root: `${bus.prefix}.store.logs` };
}

/** These hold only the latest message of each subject. */
export function latestStream(bus: Bus, name: 'snapshots' | 'markers' | 'hints'): StreamRoot {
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

export async function openWorkerStores(bus: Bus, limits: Limits = defaultLimits): Promise<void> {
  const ensure = ({ stream, root }: StreamRoot, settings: object): Promise<void> =>
    ensureStream(bus, { name: stream, subjects: [`${root}.>`], discard: 'new', ...settings });
  await Promise.all([
    openCatalog(bus),
    openQuorum(bus),
    openEventStream(bus, limits.eventLifetimeMs),
    openTable(bus, TRANSACTIONS_TABLE),
    ensure(latestStream(bus, 'snapshots'), { max_msgs_per_subject: 1 }),
    ensure(latestStream(bus, 'markers'), { max_msgs_per_subject: 1 }),
    ensure(latestStream(bus, 'hints'), { max_msgs_per_subject: 1 }),
    ...[...journalStreams(bus), logStream(bus)].map((each) => ensure(each, { allow_direct: true })),
  ]);
}
