// Update and revert. Each builds the guest that it leads to beside the present one, and then takes
// effect through a single entry: so a refusal or a crash leaves the worker wholly as it was.
import { randomUUID } from 'node:crypto';
import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { creationOf } from '../describe';
import type { Guest } from '../guest/guest';
import { newSeed } from '../guest/start';
import type { Entry, UpdateEntry } from '../journal/entries';
import type { Delivery } from '../thread/host';
import { watchFor } from '../thread/ownership';
import { restart } from '../worker/manage';
import { infoOf, operate, requireExisting, type Target } from '../worker/operate';
import { copier, snapshotIfDue } from '../worker/wake';
import type { Worker } from '../worker/worker';
import { findCarrier, loadState, saveState } from './carry';
import { openHistory } from './history';
import { DivergenceError, replayHistory } from './replay';

export interface UpdateArgs extends Target {
  target_version: number;
  mode?: 'auto' | 'manual';
}

export function updateWorker(delivery: Delivery, args: UpdateArgs): Promise<Json> {
  const { host, ticket } = delivery;
  return operate(delivery, args, 'last', async (worker) => {
    requireSettled(worker);
    const { version, calls, nextHandle } = worker.summary;
    const code = await host.library.code(worker.component, args.target_version);
    if (version === args.target_version) return infoOf(worker);

    const head = (await worker.confirm())!;
    const at = Date.now();
    const entry: UpdateEntry = {
      type: 'update',
      at,
      ticket,
      version: args.target_version,
      after: calls,
    };
    try {
      const trial = watchFor(host, ticket);
      if (args.mode !== 'manual') {
        const history = await openHistory(worker.journal, head);
        return await adopt(worker, await replayHistory(history, code, { trial }), entry);
      }
      findCarrier(code, 'load');
      const state = await saveState(await (await copier(worker))(), trial);
      Object.assign(entry, { carried: { state, seed: newSeed() }, nextHandle });
      const birth = { ...(await creationOf(worker.journal, head)), worker: worker.name };
      return await adopt(worker, await loadState(code, birth, entry, 'live', trial), entry);
    } catch (error) {
      if (!(error instanceof RiapError) || error.status === 503) throw error;
      throw new RiapError(
        error.status === 412 ? 412 : 409,
        `The update to version ${args.target_version} is refused, and \`${worker.name}\` stays on version ${version}: ${error.message}`,
      );
    }
  });
}

export function revertWorker(delivery: Delivery, args: Target & { calls: number }): Promise<Json> {
  const { host, ticket, request } = delivery;
  return operate(delivery, args, 'last', async (worker) => {
    requireSettled(worker);
    const { calls, nextHandle } = worker.summary;
    const keep = calls - args.calls;
    if (keep < 0) {
      throw new RiapError(
        400,
        `\`${worker.name}\` has only ${calls} calls, so ${args.calls} cannot be undone`,
      );
    }
    if (!request.confirm) {
      throw new RiapError(
        331,
        `This undoes the last ${args.calls} of the ${calls} calls of \`${worker.name}\``,
      );
    }
    const history = await openHistory(worker.journal, (await worker.confirm())!, keep);
    const { version } = history;
    const code = await host.library.code(worker.component, version);
    const guest = await replayHistory(history, code).catch((error: unknown) => {
      if (!(error instanceof DivergenceError)) throw error;
      throw new RiapError(409, `The calls that would be left do not replay: ${error.message}`);
    });
    const incarnation = randomUUID();
    const at = Date.now();
    return adopt(worker, guest, {
      type: 'revert',
      at,
      ticket,
      keep,
      version,
      incarnation,
      nextHandle,
    });
  });
}

/** A half-finished call resumes from what it recorded, so the state under it must stay. */
function requireSettled(worker: Worker): void {
  requireExisting(worker);
  if (worker.summary.status !== 'halted' && worker.ledger.queue[0]?.started) {
    throw new RiapError(409, `\`${worker.name}\` was interrupted in mid-call; resume it first`);
  }
}

async function adopt(worker: Worker, guest: Guest, entry: Entry): Promise<Json> {
  guest.raiseNextHandle(entry.nextHandle);
  await restart(worker, () => {
    worker.append(entry);
    worker.guest = guest;
  });
  worker.pace.invalidate();
  snapshotIfDue(worker);
  return infoOf(worker);
}
