// An executor holds its shards for as long as it renews its lease. Leases serve speed and never
// safety, so they are plain messages: they keep working while JetStream elects a leader.
import { decodeJson, type Bus } from '../bus';
import { assignShards } from './shards';

export interface Lease {
  executor: string;
  threads: number;
  /** Goes up when one of its threads is replaced, which loses the requests that thread held. */
  epoch: number;
  /** It is stopping, and gives its shards up. */
  leaving?: boolean;
}

export const RENEWAL_MS = 500;
/** A lease lapses after this many of the watcher's own ticks, so a frozen watcher lapses none. */
const LAPSE_TICKS = 6;

export interface Leases {
  ownerOf(shard: number): Lease | undefined;
  current(): Lease[];
  /** Hears when any shard may have a new owner. */
  onChange(listener: () => void): void;
  stop(): void;
}

export function leaseSubjects(bus: Bus): { renew: string; rollCall: string } {
  return {
    renew: bus.subjects.internal('leases', 'renew'),
    rollCall: bus.subjects.internal('leases', 'roll-call'),
  };
}

export function watchLeases(bus: Bus): Leases {
  const subjects = leaseSubjects(bus);
  const held = new Map<string, { lease: Lease; ticks: number }>();
  const listeners: (() => void)[] = [];
  let owners: Lease[] = [];

  function reassign(): void {
    owners = assignShards([...held.keys()]).map((executor) => held.get(executor)!.lease);
    for (const listener of listeners) listener();
  }

  const subscription = bus.connection.subscribe(subjects.renew, {
    callback(error, message) {
      if (error) return;
      const lease = decodeJson<Lease>(message.data);
      const known = held.get(lease.executor);
      if (lease.leaving) {
        if (held.delete(lease.executor)) reassign();
      } else if (known?.lease.epoch === lease.epoch) known.ticks = 0;
      else {
        held.set(lease.executor, { lease, ticks: 0 });
        reassign();
      }
    },
  });
  const timer = setInterval(() => {
    if (!bus.requester.connected) return;
    const before = held.size;
    for (const [executor, each] of held) if (++each.ticks > LAPSE_TICKS) held.delete(executor);
    if (held.size !== before) reassign();
  }, RENEWAL_MS).unref();
  const callRoll = (): void => bus.connection.publish(subjects.rollCall);
  const stopHearing = bus.onReconnect(callRoll);
  callRoll();

  return {
    ownerOf: (shard) => owners[shard],
    current: () => [...held.values()].map((each) => each.lease),
    onChange: (listener) => void listeners.push(listener),
    stop() {
      clearInterval(timer);
      stopHearing();
      subscription.unsubscribe();
    },
  };
}
