// A fork is a new journal that starts with a copy of another's history. The copy goes to the object
// store and one page refers to it, so the fork comes to exist all at once.
import { hash } from 'node:crypto';
import { ABSENT, encodeEntry, formatOf, Journal, type Entry, type Page } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { checkWorkerName } from '@keelson/routing';
import type { Json } from '@keelson/types';
import { openHistory } from '../history/history';
import { Ledger } from '../ledger/ledger';
import { nameOf } from '../ledger/tickets';
import { describeWorker, readWorker, type Stored, type Target } from './describe';
import type { Delivery } from './operate';

const PART_LENGTH = 4 * 1024 * 1024;

type ForkArgs = Target & { to: string; at?: number };

export async function forkWorker(delivery: Delivery, args: ForkArgs): Promise<Json> {
  const { ports, limits, ticket } = delivery;
  checkWorkerName(args.to, limits);
  const component = await ports.components.find(args.component);
  const target = new Journal(ports.store, component.id, args.to);
  const before = await target.presentHead();
  // Named after the request, so that a request sent again knows its own fork.
  const incarnation = hash('sha256', nameOf(ticket)).slice(0, 32);
  if (before?.summary.incarnation === incarnation) {
    return describeWorker(component, args.to, before.summary);
  }
  return readWorker(ports, args, (source) =>
    copyHistory(delivery, args, source, { journal: target, before, incarnation }),
  );
}

async function copyHistory(
  { ports, limits }: Delivery,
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
    parts.push(await target.putPart(ledger.summary, texts));
    [texts, length] = [[], 0];
  };

  const history = await openHistory(source, head, args.at);
  for await (const batch of source.read(head)) {
    for (const placed of batch) {
      const entry = history.isUndone(placed) ? undefined : inherit(placed.entry);
      if (entry) await copy(entry);
    }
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
  await target.appendParts({ format, first, last, summary }, parts, before?.sequence ?? 0);
  return describeWorker(component, args.to, summary);
}

/** What replay needs of an entry. Keys, tickets and queued calls stay with the original. */
function inherit(entry: Entry): Entry | undefined {
  switch (entry.type) {
    case 'call':
      return { ...entry, ticket: undefined, key: undefined, job: undefined, more: undefined };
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
