// Looks for marked workers in this thread's shards, and finishes what their last owner left.
import { StoreError } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { shardOf } from '@keelson/routing';
import type { Ownership } from '../ownership';
import type { Component, Ports } from '../ports';
import type { Residents } from './residents';

/** A change of owners starts a sweep at once. This is for what a failed write left behind. */
const SWEEP_MS = 2_000;
/** Workers are taken over one by one, but one that waits for its last owner holds up no other. */
const PATIENCE_MS = 100;

type SweepPorts = Pick<Ports, 'store' | 'clock' | 'components' | 'monitor'>;

/** Gives a function that stops it. */
export function startSweeping(
  { store, clock, components, monitor }: SweepPorts,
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
      if (ownership.stopping || !ownership.owns(shardOf(worker))) continue;
      if (residents.peek(componentId, worker)?.worker.phase.name === 'loading') continue;
      const { promise, resolve } = Promise.withResolvers<void>();
      const cancel = clock.after(PATIENCE_MS, resolve);
      void takeOver(componentId, worker).catch(report).finally(resolve);
      await promise;
      cancel();
    }
  }

  async function takeOver(id: string, name: string): Promise<void> {
    const component = await components.find(id).catch((error: unknown): Component => {
      // The component may be gone before the purge of its last worker is done.
      if (error instanceof RiapError && error.status === 404) return { id, name: id };
      throw error;
    });
    // Loading it runs its jobs.
    const resident = residents.hold(component, name);
    try {
      await resident.ready;
      resident.worker.requireUsable();
      if (resident.worker.phase.name !== 'damaged') await resident.jobs.takeOver();
    } finally {
      residents.release(resident);
    }
  }

  function report(err: unknown): void {
    const isExpected = err instanceof RiapError || err instanceof StoreError;
    monitor.log[isExpected ? 'debug' : 'error']({ err }, 'looking for queued calls failed');
  }

  ownership.leases.onChange(start);
  return clock.every(SWEEP_MS, start);
}
