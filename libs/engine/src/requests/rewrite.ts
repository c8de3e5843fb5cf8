// Update and revert. Each builds the guest that it leads to beside the present one, and then takes
// effect through a single entry: so a refusal or a crash leaves the worker wholly as it was.
import type { Entry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { WARNING_KEY, type UpdateMode } from '@keelson/routing';
import type { Json } from '@keelson/types';
import { DivergenceError } from '../errors';
import { openHistory } from '../history/history';
import { replayHistory } from '../history/replay';
import { nameOf } from '../ledger/tickets';
import { timersToRestore } from '../outbox/firing';
import { adopt, isRefusal, prepareUpdate, type Update } from '../worker/update';
import type { Worker } from '../worker/worker';
import { describeUpdate, infoOf, type Target } from './describe';
import { noteNoChange, operate, requireExisting, type Delivery } from './operate';

const MAX_NAMED = 5;

export interface UpdateArgs extends Target {
  target_version: number;
  mode?: UpdateMode | 'best';
  allow_rewrite?: boolean;
}

/** A dry run does all but take effect, and answers as the update would. */
export function updateWorker(delivery: Delivery, args: UpdateArgs): Promise<Json> {
  const { ports, ticket, request } = delivery;
  return operate(delivery, args, 'last', async (worker, jobs) => {
    requireSettled(worker);
    const { version } = worker.summary;
    const code = await ports.components.code(worker.component, args.target_version);
    if (version === code.version) {
      if (!request.dry_run) noteNoChange(worker, ticket);
      return infoOf(worker);
    }

    const deploy = ports.components.deployOf(worker.component);
    let update: Update;
    try {
      update = await prepareUpdate(worker, code, {
        mode: args.mode ?? (deploy || code.settings.updates ? 'best' : 'auto'),
        allowRewrite: args.allow_rewrite,
        watch: worker.watch(nameOf(ticket)),
      });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      throw new RiapError(
        error instanceof RiapError && error.status === 412 ? 412 : 409,
        `The update to version ${code.version} is refused, and \`${worker.name}\` stays on version ${version}: ${error.message}`,
      );
    }
    const entry = { ...update.entry, ticket, deploy: deploy?.number };
    if (!request.dry_run) await jobs.restart(() => adopt(worker, update.guest, entry));
    return { ...infoOf(worker), version: code.version, ...describeUpdate(entry) };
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
      const warning = await warnOfTransactions(worker, keep);
      const undoes = `This undoes the last ${args.calls} of the ${calls} calls of \`${worker.name}\``;
      if (!warning) throw new RiapError(331, undoes);
      throw new RiapError(331, `${undoes}. ${warning}`, { [WARNING_KEY]: warning });
    }
    const history = await openHistory(worker.journal, (await worker.head())!, keep);
    const { version } = history;
    const code = await ports.components.code(worker.component, version);
    const guest = await replayHistory(worker, history, code).catch((error: unknown) => {
      if (!(error instanceof DivergenceError)) throw error;
      throw new RiapError(409, `The calls that would be left do not replay: ${error.message}`);
    });
    const timers = worker.ledger.outbox && (await timersToRestore(history, keep));
    const [at, incarnation] = [ports.clock.now(), ports.random.uuid()];
    const entry: Entry = {
      type: 'revert',
      at,
      ticket,
      keep,
      version,
      incarnation,
      nextHandle,
      timers,
    };
    await jobs.restart(() => adopt(worker, guest, entry));
    return infoOf(worker);
  });
}

/** Names the workers that would keep their side of a transaction, were the calls above `keep` undone. */
async function warnOfTransactions(worker: Worker, keep: number): Promise<string> {
  // A worker that has been in one has an outbox.
  if (!worker.ledger.outbox) return '';
  const head = (await worker.head())!;
  const others = new Set<string>();
  /** A call with a higher number has been undone already. */
  let standing = Infinity;
  reading: for await (const batch of worker.journal.readBack(head, head.last)) {
    for (const { entry } of batch) {
      if (entry.type === 'revert') standing = Math.min(standing, entry.keep);
      if (entry.type !== 'call' || entry.number > standing) continue;
      if (entry.number <= keep || others.size > MAX_NAMED) break reading;
      for (const other of entry.with ?? []) others.add(`${other.component}/${other.worker}`);
    }
  }
  if (others.size === 0) return '';
  const names = [...others].slice(0, MAX_NAMED).join(', ');
  const more = others.size > MAX_NAMED ? ' and more' : '';
  return `That is one side of a transaction: what it did to ${names}${more} stays`;
}

/** A half-finished call resumes from what it recorded, so the state under it must stay. */
function requireSettled(worker: Worker): void {
  requireExisting(worker);
  if (worker.summary.status !== 'halted' && worker.ledger.queue[0]?.started) {
    throw new RiapError(409, `\`${worker.name}\` was interrupted in mid-call; resume it first`);
  }
}
