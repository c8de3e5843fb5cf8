// Update and revert. Each builds the guest that it leads to beside the present one, and then takes
// effect through a single entry: so a refusal or a crash leaves the worker wholly as it was.
import type { Entry, UpdateEntry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { DivergenceError } from '../errors';
import type { Guest } from '../guest/guest';
import { newSeed } from '../guest/start';
import { findCarrier, loadState, saveState } from '../history/carry';
import { openHistory } from '../history/history';
import { replayHistory } from '../history/replay';
import { nameOf } from '../ledger/tickets';
import type { Jobs } from '../worker/jobs';
import { copyOf, snapshotIfDue } from '../worker/wake';
import type { Worker } from '../worker/worker';
import { creationOf, type Target } from './describe';
import { infoOf, operate, requireExisting, type Delivery } from './operate';

export interface UpdateArgs extends Target {
  target_version: number;
  mode?: 'auto' | 'manual';
}

export function updateWorker(delivery: Delivery, args: UpdateArgs): Promise<Json> {
  const { ports, ticket } = delivery;
  return operate(delivery, args, 'last', async (worker, jobs) => {
    requireSettled(worker);
    const { version, calls, nextHandle } = worker.summary;
    const code = await ports.components.code(worker.component, args.target_version);
    if (version === code.version) return infoOf(worker);

    const head = (await worker.head())!;
    const at = ports.clock.now();
    const entry: UpdateEntry = { type: 'update', at, ticket, version: code.version, after: calls };
    try {
      const trial = worker.watch(nameOf(ticket));
      if (args.mode !== 'manual') {
        const history = await openHistory(worker.journal, head);
        return await adopt(
          worker,
          jobs,
          await replayHistory(worker, history, code, { trial }),
          entry,
        );
      }
      findCarrier(code, 'load');
      const state = await saveState(await copyOf(worker), at, trial);
      Object.assign(entry, { carried: { state, seed: newSeed(ports.random) }, nextHandle });
      const birth = { ...(await creationOf(worker.journal, head)), worker: worker.name };
      return await adopt(
        worker,
        jobs,
        await loadState(worker, code, birth, entry, 'live', { watch: trial }),
        entry,
      );
    } catch (error) {
      if (!(error instanceof RiapError) || error.status === 503) throw error;
      throw new RiapError(
        error.status === 412 ? 412 : 409,
        `The update to version ${code.version} is refused, and \`${worker.name}\` stays on version ${version}: ${error.message}`,
      );
    }
  });
}

export function revertWorker(delivery: Delivery, args: Target & { calls: number }): Promise<Json> {
  const { ports, ticket, request } = delivery;
  return operate(delivery, args, 'last', async (worker, jobs) => {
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
    const history = await openHistory(worker.journal, (await worker.head())!, keep);
    const { version } = history;
    const code = await ports.components.code(worker.component, version);
    const guest = await replayHistory(worker, history, code).catch((error: unknown) => {
      if (!(error instanceof DivergenceError)) throw error;
      throw new RiapError(409, `The calls that would be left do not replay: ${error.message}`);
    });
    const [at, incarnation] = [ports.clock.now(), ports.random.uuid()];
    const entry: Entry = { type: 'revert', at, ticket, keep, version, incarnation, nextHandle };
    return adopt(worker, jobs, guest, entry);
  });
}

/** A half-finished call resumes from what it recorded, so the state under it must stay. */
function requireSettled(worker: Worker): void {
  requireExisting(worker);
  if (worker.summary.status !== 'halted' && worker.ledger.queue[0]?.started) {
    throw new RiapError(409, `\`${worker.name}\` was interrupted in mid-call; resume it first`);
  }
}

async function adopt(worker: Worker, jobs: Jobs, guest: Guest, entry: Entry): Promise<Json> {
  guest.raiseNextHandle(entry.nextHandle);
  await jobs.restart(() => {
    worker.append(entry);
    worker.adopt(guest);
  });
  worker.pace.hasten();
  snapshotIfDue(worker);
  return infoOf(worker);
}
