// A fork is a new journal that starts with a copy of another's history. The copy goes to the object
// store and one page refers to it, so the fork comes to exist all at once.
import { hash } from 'node:crypto';
import {
  ABSENT,
  blobsOf,
  encodeEntry,
  formatOf,
  hintSubject,
  packFrames,
  SLOT_MS,
  type Checkpoint,
  type Entry,
  type Journal,
  type Page,
} from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { checkWorkerName } from '@keelson/routing';
import type { Json } from '@keelson/types';
import { retryLater } from '../errors';
import { ledgerOf } from '../history/checkpoints';
import { openHistory } from '../history/history';
import { framesOfLedger, Ledger } from '../ledger/ledger';
import { nameOf } from '../ledger/tickets';
import { describeWorker, readWorker, type Stored, type Target } from './describe';
import type { Delivery } from './operate';

const PART_LENGTH = 4 * 1024 * 1024;
/** In a slot that the fork's owner has yet to list. */
const FIRST_VISIT_MS = 2 * SLOT_MS;

type ForkArgs = Target & { to: string; at?: number };

export async function forkWorker(delivery: Delivery, args: ForkArgs): Promise<Json> {
  const { ports, limits, ticket } = delivery;
  checkWorkerName(args.to, limits);
  const component = await ports.components.find(args.component);
  const target = delivery.journals.open(component.id, args.to);
  const before = await target.unlessErased(await target.presentHead());
  // Named after the request, so that a request sent again knows its own fork.
  const incarnation = hash('sha256', nameOf(ticket)).slice(0, 32);
  if (before?.summary.incarnation === incarnation) {
    return describeWorker(component, args.to, before.summary);
  }
  return readWorker(delivery, args, (source) =>
    copyHistory(delivery, args, source, { journal: target, before, incarnation }),
  );
}

async function copyHistory(
  { ports, limits, residents }: Delivery,
  args: ForkArgs,
  { component, journal: source, head }: Stored,
  {
    journal: target,
    before,
    incarnation,
  }: { journal: Journal; before?: Page; incarnation: string },
): Promise<Json> {
  if (before && before.summary.status !== 'absent') {
    throw new RiapError(409, `The worker \`${args.to}\` exists already`);
  }
  if (before?.summary.owed)
    throw retryLater(`A deleted worker named \`${args.to}\` still has messages to deliver`);
  const { calls, nextHandle } = head.summary;
  // Both count their handles from 1, so those of the deleted worker would come back to life.
  if (before && before.summary.nextHandle > 1 && nextHandle > 1) {
    throw new RiapError(
      409,
      `A deleted worker named \`${args.to}\` gave out handles, which would reach the fork's resources; choose another name`,
    );
  }
  if ((args.at ?? 0) > calls) {
    throw new RiapError(
      400,
      `\`${args.worker}\` has only ${calls} calls, so there is no call ${args.at}`,
    );
  }

  const ledger = new Ledger(limits);
  ledger.last = before?.last ?? 0;
  ledger.summary = before?.summary ?? ABSENT;
  const first = ledger.last + 1;
  const parts: string[] = [];
  let texts: string[] = [];
  let length = 0;
  let format = 1;
  const copy = async (entry: Entry, isLast = false): Promise<void> => {
    ledger.apply(entry, 0);
    length += texts[texts.push(encodeEntry(entry)) - 1]!.length;
    if (length < PART_LENGTH && !isLast) return;
    format = Math.max(format, formatOf(texts));
    parts.push(await target.putPart(first, texts));
    [texts, length] = [[], 0];
  };

  const history = await openHistory(source, head, args.at);
  const code = await ports.components.code(component, history.version);
  const checkpoint =
    history.checkpoint && (await inheritBase(source, history.checkpoint, target, ledger));
  if (checkpoint) await copy(checkpoint);
  for await (const batch of source.read(head)) {
    for (const placed of batch) {
      const entry = history.isUndone(placed) ? undefined : inherit(placed.entry);
      if (entry) await copy(entry);
    }
  }
  const { keepHistoryMs, expireAfterMs } = code.settings;
  if (keepHistoryMs ?? expireAfterMs) {
    // Its owner works out what is really due.
    const time = ports.clock.now() + FIRST_VISIT_MS;
    await hintSubject(ports.store, { time, componentId: component.id, worker: args.to }).append('');
    await copy({ type: 'due', at: ports.clock.now(), time });
  }
  await copy(
    {
      type: 'fork',
      at: ports.clock.now(),
      from: args.worker,
      worker: args.to,
      incarnation,
      nextHandle: Math.max(ledger.summary.nextHandle, nextHandle),
    },
    true,
  );
  const { last, summary } = ledger;
  const header = { format, first, last, summary, blobs: checkpoint && blobsOf(checkpoint) };
  const release = await residents.quotas.admit(component, code);
  await target.appendParts(header, parts, before?.sequence ?? 0).finally(release);
  return describeWorker(component, args.to, summary);
}

/** Gives the fork a checkpoint of its own, which has the same guest and none of the keys. */
async function inheritBase(
  source: Journal,
  checkpoint: Checkpoint,
  target: Journal,
  ledger: Ledger,
): Promise<Checkpoint> {
  const { at, calls, version, birth } = checkpoint;
  const from = ledger.last + 1;
  const { incarnation, nextHandle } = (await ledgerOf(source, checkpoint)).fields.summary;
  ledger.apply(
    { type: 'create', at, incarnation, version, ...birth, seed: '', nextHandle },
    0,
    from - 1,
  );
  ledger.summary = { ...ledger.summary, calls, trimmed: { index: from, calls } };
  return {
    ...checkpoint,
    from,
    ledger: await target.putBlob(from, packFrames(framesOfLedger(ledger.save(at)))),
    guest: await target.putBlob(from, await source.readBlob(checkpoint.guest, checkpoint.from)),
  };
}

/** What replay needs of an entry. Keys, tickets, queued calls and the outbox stay with the original. */
function inherit(entry: Entry): Entry | undefined {
  switch (entry.type) {
    case 'call':
      return {
        ...entry,
        ticket: undefined,
        key: undefined,
        job: undefined,
        more: undefined,
        effects: undefined,
        asked: undefined,
        gaveUp: undefined,
        with: undefined,
      };
    case 'create':
    case 'update':
    case 'fork':
      return { ...entry, ticket: undefined };
    case 'revert':
    case 'mark':
      return entry.nextHandle
        ? { type: 'mark', at: entry.at, nextHandle: entry.nextHandle }
        : undefined;
    default:
      return undefined;
  }
}
