// Where the executor keeps things. These names are part of the stored format.
import { ensureStream, openCatalog, openQuorum, shardOf, storeName, type Bus } from '@keelson/bus';
import { encodeName } from '@keelson/riap';
import { openTransactionRecords } from '../transactions/records';

/** JetStream syncs each stream by itself, so several of them write in parallel. */
export const JOURNAL_STREAMS = 16;

export interface Store {
  stream: string;
  /** The start of its subjects. `<component id>.<worker>` follows. */
  root: string;
}

export interface Place {
  stream: string;
  subject: string;
}

export function journalStore(bus: Bus, number: number): Store {
  return {
    stream: storeName(bus, `journal-${number}`),
    root: `${bus.prefix}.store.journal.${number}`,
  };
}

export function journalStoreOf(bus: Bus, worker: string): Store {
  return journalStore(bus, shardOf(worker) % JOURNAL_STREAMS);
}

/** These two hold only the latest message about each worker. */
export function latestStore(bus: Bus, name: 'snapshots' | 'markers'): Store {
  return { stream: storeName(bus, name), root: `${bus.prefix}.store.${name}` };
}

export function placeIn({ stream, root }: Store, componentId: string, worker: string): Place {
  return { stream, subject: `${root}.${componentId}.${encodeName(worker)}` };
}

export async function openStores(bus: Bus): Promise<void> {
  const ensure = ({ stream, root }: Store, settings: object): Promise<void> =>
    ensureStream(bus, { name: stream, subjects: [`${root}.>`], discard: 'new', ...settings });
  await Promise.all([
    openCatalog(bus),
    openQuorum(bus),
    openTransactionRecords(bus),
    ensure(latestStore(bus, 'snapshots'), { max_msgs_per_subject: 1 }),
    ensure(latestStore(bus, 'markers'), { max_msgs_per_subject: 1 }),
    ...Array.from({ length: JOURNAL_STREAMS }, (_, number) =>
      ensure(journalStore(bus, number), { allow_direct: true }),
    ),
  ]);
}
