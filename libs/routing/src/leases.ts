// An executor holds its shards for as long as it renews its lease. Leases serve speed and never
// safety, so they are plain messages: they keep working while JetStream elects a leader.
import { decodeJson, type Clock } from '@keelson/types';
import type { Network } from './network';
import { assignShards } from './shards';

export interface Lease {
  executor: string;
  threads: number;
  /** Goes up when one of its threads is replaced, which loses the requests that thread held. */
  epoch: number;
  /** It is stopping: it owns no shard, and still finishes what it has begun. */
  leaving?: boolean;
}

const RENEWAL_MS = 200;
/** A lease lapses after this many of the watcher's own ticks, so a frozen watcher lapses none. */
const LAPSE_TICKS = 7;

export interface Leases {
  ownerOf(shard: number): Lease | undefined;
  /** Those of the executors that own shards. */
  current(): Lease[];
  /** The same object for as long as the executor is heard, and loses no thread. */
  of(executor: string): Lease | undefined;
  /** Hears when any shard may have a new owner. */
  onChange(listener: () => void): void;
  stop(): void;
}

export interface HeldLease {
  /** Tells routers to send again what a replaced thread held. */
  advance(): void;
  /** Gives the shards up. */
  leave(): void;
  stop(): void;
}

const renewSubject = (network: Network): string => network.subject('leases', 'renew');
const rollCallSubject = (network: Network): string => network.subject('leases', 'roll-call');

export function holdLease(
  network: Network,
  clock: Clock,
  executor: string,
  threads: number,
): HeldLease {
  const lease: Lease = { executor, threads, epoch: 0 };
  const renew = (): void => {
    if (network.connected) network.publish(renewSubject(network), JSON.stringify(lease));
  };
  const stops = [
    network.subscribe(rollCallSubject(network), renew),
    network.onReconnect(renew),
    clock.every(RENEWAL_MS, renew),
  ];
  renew();
  return {
    advance() {
      lease.epoch++;
      renew();
    },
    leave() {
      lease.leaving = true;
      renew();
    },
    stop: () => stops.forEach((stop) => stop()),
  };
}

export function watchLeases(network: Network, clock: Clock): Leases {
  const heard = new Map<string, { lease: Lease; ticks: number }>();
  const listeners: (() => void)[] = [];
  let owners: Lease[] = [];

  const current = (): Lease[] =>
    [...heard.values()].map(({ lease }) => lease).filter((lease) => !lease.leaving);

  function reassign(): void {
    const executors = current().map((lease) => lease.executor);
    owners = assignShards(executors).map((executor) => heard.get(executor)!.lease);
    for (const listener of listeners) listener();
  }

  function hear(lease: Lease): void {
    const known = heard.get(lease.executor);
    if (known?.lease.epoch === lease.epoch) {
      known.ticks = 0;
      if (!lease.leaving || known.lease.leaving) return;
      known.lease.leaving = true;
    } else heard.set(lease.executor, { lease, ticks: 0 });
    reassign();
  }

  function tick(): void {
    if (!network.connected) return;
    const before = heard.size;
    for (const [executor, each] of heard) if (++each.ticks > LAPSE_TICKS) heard.delete(executor);
    if (heard.size !== before) reassign();
  }

  const callRoll = (): void => network.publish(rollCallSubject(network), '');
  const stops = [
    network.subscribe(renewSubject(network), ({ data }) => hear(decodeJson(data))),
    clock.every(RENEWAL_MS, tick),
    network.onReconnect(callRoll),
  ];
  callRoll();

  return {
    ownerOf: (shard) => owners[shard],
    current,
    of: (executor) => heard.get(executor)?.lease,
    onChange: (listener) => void listeners.push(listener),
    stop: () => stops.forEach((stop) => stop()),
  };
}
