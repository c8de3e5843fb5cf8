// Looks for marked workers in this thread's shards, and finishes what their last owner left.
import { shardOf, type ComponentRecord } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { settleMarker } from '../worker/jobs';
import { purge } from '../worker/manage';
import { listMarkers } from '../worker/marker';
import type { Host } from './host';
import { owns } from './ownership';

/** A change of owners starts a sweep at once. This is for what a failed write left behind. */
const SWEEP_MS = 2_000;

export function startSweeping(host: Host): void {
  let sweeping = false;
  const start = (): void => {
    if (sweeping || host.stopping) return;
    sweeping = true;
    void sweep(host)
      .catch((err: unknown) => report(host, err))
      .finally(() => (sweeping = false));
  };
  host.leases.onChange(start);
  setInterval(start, SWEEP_MS).unref();
}

async function sweep(host: Host): Promise<void> {
  for (const { componentId, worker } of await listMarkers(host.bus)) {
    if (host.stopping || !owns(host, shardOf(worker))) continue;
    if (host.residents.peek(componentId, worker)?.marker.isSet) continue;
    await takeOver(host, componentId, worker).catch((err: unknown) => report(host, err));
  }
}

async function takeOver(host: Host, id: string, name: string): Promise<void> {
  const component = await host.library.find(id).catch((error: unknown): ComponentRecord => {
    // The component may be gone before the purge of its last worker is done.
    if (error instanceof RiapError && error.status === 404) return { format: 1, id, name: id };
    throw error;
  });
  // Loading it schedules its jobs.
  const worker = host.residents.hold(component, name);
  try {
    await worker.ready;
    if (worker.abandoned) throw worker.abandoned;
    await worker.marker.set();
    if (worker.summary.start > 1) {
      const head = (await worker.confirm())!;
      for await (const [tombstone] of worker.journal.read(head)) {
        if (worker.summary.status === 'absent') await purge(worker, tombstone!.sequence);
        break;
      }
    }
    settleMarker(worker);
  } catch (error) {
    throw worker.abandon(error);
  } finally {
    host.residents.release(worker);
  }
}

function report(host: Host, err: unknown): void {
  host.log[err instanceof RiapError ? 'debug' : 'error'](
    { err },
    'looking for queued calls failed',
  );
}
