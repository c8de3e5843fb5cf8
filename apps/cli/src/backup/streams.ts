// The streams that a backup comes from and goes to.
import {
  BLOBS_BUCKET,
  ignoring,
  JETSTREAM_CODES,
  jetstreamApi,
  storeName,
  type Bus,
} from '@keelson/bus';
import { JOURNAL_STREAMS, journalStore, latestStore, type Store } from '@keelson/worker-executor';
import { TABLES } from './records';

export function tableStore(bus: Bus, table: string): Store {
  const bucket = storeName(bus, table);
  return { stream: `KV_${bucket}`, root: `$KV.${bucket}` };
}

export function journalStores(bus: Bus): Store[] {
  return Array.from({ length: JOURNAL_STREAMS }, (_, number) => journalStore(bus, number));
}

/** Those that a restore writes to, and those whose content would contradict it. */
export function allStreams(bus: Bus): string[] {
  const stores = [
    ...journalStores(bus),
    ...TABLES.map((table) => tableStore(bus, table)),
    latestStore(bus, 'markers'),
    latestStore(bus, 'snapshots'),
  ];
  return [...stores.map(({ stream }) => stream), `OBJ_${storeName(bus, BLOBS_BUCKET)}`];
}

export interface StreamState {
  messages: number;
  last_seq: number;
}

/** `undefined` if there is no such stream. */
export async function stateOf(bus: Bus, stream: string): Promise<StreamState | undefined> {
  const info = jetstreamApi<{ state: StreamState }>(bus, `STREAM.INFO.${stream}`, {});
  return (await info.catch(ignoring(JETSTREAM_CODES.noStream)))?.state;
}
