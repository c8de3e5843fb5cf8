// The streams that a backup comes from and goes to.
import {
  BLOBS_BUCKET,
  eventStream,
  ignoring,
  JETSTREAM_CODES,
  jetstreamApi,
  journalStreams,
  latestStream,
  logStream,
  storeName,
  tableStream,
  type Bus,
} from '@keelson/bus';
import { TABLES } from './records';

/** Those that a restore writes to, and those whose content would contradict it. */
export function allStreams(bus: Bus): string[] {
  const stores = [
    ...journalStreams(bus),
    ...TABLES.map((table) => tableStream(bus, table)),
    logStream(bus),
    eventStream(bus),
    latestStream(bus, 'hints'),
    latestStream(bus, 'markers'),
    latestStream(bus, 'snapshots'),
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
