// Creating, stopping and deleting workers.
import { RiapError } from '@keelson/riap';
import { shorten, type Json } from '@keelson/types';
import { retryLater } from '../errors';
import { nameOf } from '../ledger/tickets';
import { codeForCall } from '../worker/deploys';
import type { Worker } from '../worker/worker';
import { infoOf, type Target } from './describe';
import { noteNoChange, operate, requireExisting, type Delivery } from './operate';

export interface AddArgs extends Target {
  args?: string[];
  env?: Record<string, string>;
  version?: number;
}

export function addWorker(delivery: Delivery, given: AddArgs): Promise<Json> {
  const { ticket } = delivery;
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
    const code = await (given.version === undefined
      ? codeForCall(worker)
      : worker.code(given.version));
    await worker.create(code, { ...worker.birth(code, { args, env }), ticket }, nameOf(ticket));
    return infoOf(worker);
  });
}

export function interruptWorker(delivery: Delivery, target: Target): Promise<Json> {
  const { ticket } = delivery;
  return operate(delivery, target, 'abort', (worker) => {
    requireExisting(worker);
    if (worker.summary.status === 'live') {
      worker.append({ type: 'interrupt', at: worker.clock.now(), ticket });
    } else noteNoChange(worker, ticket);
    return infoOf(worker);
  });
}

export function resumeWorker(delivery: Delivery, target: Target): Promise<Json> {
  const { ticket } = delivery;
  return operate(delivery, target, 'next', async (worker, jobs) => {
    requireExisting(worker);
    if (worker.summary.status !== 'live') {
      await jobs.restart(() => worker.append({ type: 'resume', at: worker.clock.now(), ticket }));
    } else noteNoChange(worker, ticket);
    return infoOf(worker);
  });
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
  return operate(
    delivery,
    target,
    request.confirm ? 'abort' : 'beside',
    async (worker, jobs) => {
      requireExisting(worker);
      if (!request.confirm) throw needsConfirming(worker);
      await jobs.delete(ticket);
      return null;
    },
    { evenIfDamaged: true },
  );
}

function needsConfirming({ name }: Worker): RiapError {
  return new RiapError(331, `This deletes the worker \`${name}\` and its history for good`);
}
