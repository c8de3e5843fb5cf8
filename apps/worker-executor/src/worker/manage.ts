// Creating, stopping and deleting workers.
import { RiapError } from '@keelson/riap';
import { shorten, type Json } from '@keelson/types';
import { startGuest } from '../guest/start';
import type { Delivery } from '../thread/host';
import { retryLater, watchFor } from '../thread/ownership';
import { birthOf, codeOf } from './invoke';
import { adoptJobs, settleMarker } from './jobs';
import { infoOf, operate, requireExisting, type Target } from './operate';
import type { Worker } from './worker';

export interface AddArgs extends Target {
  args?: string[];
  env?: Record<string, string>;
  version?: number;
}

export function addWorker(delivery: Delivery, given: AddArgs): Promise<Json> {
  const { host, ticket } = delivery;
  const { args = [], env = {} } = given;
  const badName = Object.keys(env).find((name) => !/^[^=\0]+$/.test(name));
  if (badName !== undefined) {
    throw new RiapError(
      400,
      `\`${shorten(badName)}\` cannot be the name of an environment variable`,
    );
  }
  return operate(delivery, given, 'next', async (worker) => {
    if (worker.summary.status !== 'absent') {
      throw new RiapError(409, `The worker \`${worker.name}\` exists already`);
    }
    const code = await codeOf(worker, given.version);
    const entry = birthOf(worker, code, { args, env });
    worker.guest = await startGuest(code, entry, watchFor(host, ticket));
    worker.append({ ...entry, ticket });
    return infoOf(worker);
  });
}

export function interruptWorker(delivery: Delivery, target: Target): Promise<Json> {
  return operate(delivery, target, 'abort', (worker) => {
    requireExisting(worker);
    if (worker.summary.status === 'live') {
      worker.append({ type: 'interrupt', at: Date.now(), ticket: delivery.ticket });
      settleMarker(worker);
    }
    return infoOf(worker);
  });
}

export function resumeWorker(delivery: Delivery, target: Target): Promise<Json> {
  return operate(delivery, target, 'next', async (worker) => {
    requireExisting(worker);
    if (worker.summary.status !== 'live') {
      await restart(worker, () =>
        worker.append({ type: 'resume', at: Date.now(), ticket: delivery.ticket }),
      );
    }
    return infoOf(worker);
  });
}

/** Has `append` add an entry after which the worker's queued calls may run again. */
export async function restart(worker: Worker, append: () => void): Promise<void> {
  if (worker.summary.status === 'live' || worker.summary.queued === 0) return append();
  await worker.marker.set(append);
  adoptJobs(worker);
}

/** Drops all that is in memory, as a crash would. Calls under way are sent again by their routers. */
export function crashWorker(delivery: Delivery, target: Target): Promise<Json> {
  return operate(delivery, target, 'beside', async (worker) => {
    requireExisting(worker);
    await worker.stored();
    worker.abandon(retryLater('The worker was made to crash'));
    return infoOf(worker);
  });
}

export function deleteWorker(delivery: Delivery, target: Target): Promise<Json> {
  const { request, ticket } = delivery;
  return operate(delivery, target, request.confirm ? 'abort' : 'beside', async (worker) => {
    requireExisting(worker);
    if (!request.confirm) {
      throw new RiapError(
        331,
        `This deletes the worker \`${worker.name}\` and its history for good`,
      );
    }
    worker.guest = undefined;
    // The marker has another owner finish the purge, should this one die.
    await worker.marker.set(() => {
      const { nextHandle } = worker.summary;
      worker.append({ type: 'delete', at: Date.now(), ticket, nextHandle });
    });
    await purge(worker, await worker.stored());
    settleMarker(worker);
    return null;
  });
}

/** Removes what a deleted worker stored before the page with this sequence. */
export async function purge(worker: Worker, sequence: number): Promise<void> {
  await worker.snapshots.remove();
  await worker.journal.purge({ sequence, index: worker.summary.start });
}
