// Looks for marked workers in this thread's shards, and finishes what their last owner left.
import { shardOf } from '@keelson/routing';
import { waitAtMost } from '@keelson/types';
import { levelOf } from '../errors';
import type { Ownership } from '../ownership';
import type { Ports } from '../ports';
import type { Residents } from './residents';

/** A change of owners starts a sweep at once. This is for what a failed write left behind. */
const SWEEP_MS = 2_000;
/** Workers are taken over one by one, but one that waits for its last owner holds up no other. */
const PATIENCE_MS = 100;

type SweepPorts = Pick<Ports, 'store' | 'clock' | 'monitor'>;

/** Gives a function that stops it. */
export function startSweeping(
  { store, clock, monitor }: SweepPorts,
  ownership: Ownership,
  residents: Residents,
): () => void {
  let sweeping = false;

  function start(): void {
    residents.shrink();
    residents.makeRoom();
    if (sweeping || ownership.stopping) return;
    sweeping = true;
    void sweep()
      .catch(report)
      .finally(() => (sweeping = false));
  }

  async function sweep(): Promise<void> {
    for (const { componentId, worker } of await store.workers('markers')) {
      if (!ownership.serves(shardOf(worker))) continue;
      if (residents.peek(componentId, worker)?.worker.phase.name === 'loading') continue;
      // Loading it runs its jobs.
      const visiting = residents.visit({ componentId, worker }, ({ jobs, deliveries }) =>
        jobs.takeOver().then(() => deliveries.retry()),
      );
      await waitAtMost(clock, PATIENCE_MS, visiting.catch(report));
    }
  }

  function report(err: unknown): void {
    monitor.log[levelOf(err)]({ err }, 'looking for queued calls failed');
  }

  ownership.leases.onChange(start);
  return clock.every(SWEEP_MS, start);
}
