// A node that is cut off from its cluster goes on answering reads as a leader for many seconds
// after the others have replaced it. It cannot get a write acknowledged, so a write tells.
import { sharedRuns } from '@keelson/types';
import type { Bus } from '../bus';
import { ignoring, OUT_OF_SPACE, storeName } from './jetstream';
import { appendToReserve } from './messages';
import { ensureStream } from './streams';

const subjectOf = (bus: Bus): string => `${bus.prefix}.store.quorum`;
const isReplicated = (bus: Bus): boolean => (bus.options.replicas ?? 1) > 1;

const writes = new WeakMap<Bus, () => Promise<unknown>>();

export async function openQuorum(bus: Bus): Promise<void> {
  if (!isReplicated(bus)) return;
  await ensureStream(bus, {
    name: storeName(bus, 'quorum'),
    subjects: [subjectOf(bus)],
    max_msgs: 1,
  });
}

/** Goes before a read whose result is answered with no write to vouch for it. */
export async function confirmQuorum(bus: Bus): Promise<void> {
  if (!isReplicated(bus)) return;
  // A full store must stay readable.
  const write = (): Promise<unknown> =>
    appendToReserve(bus, subjectOf(bus), '').catch(ignoring(...OUT_OF_SPACE));
  if (!writes.has(bus)) writes.set(bus, sharedRuns(write));
  await writes.get(bus)!();
}
