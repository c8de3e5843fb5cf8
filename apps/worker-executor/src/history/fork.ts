// A fork is a new journal that starts with a copy of another's history. The copy goes to the object
// store and one page refers to it, so the fork comes to exist all at once.
import { checkWorkerName, sha256 } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { stringifyJson, type Json } from '@keelson/types';
import { describeWorker, existingHead } from '../describe';
import { ABSENT, type Entry } from '../journal/entries';
import { Journal } from '../journal/journal';
import type { Delivery } from '../thread/host';
import { suspectOf } from '../thread/ownership';
import { Ledger } from '../worker/ledger';
import type { Target } from '../worker/operate';
import { openHistory } from './history';

const PART_LENGTH = 4 * 1024 * 1024;

export async function forkWorker(
  { host, ticket }: Delivery,
  args: Target & { to: string; at?: number },
): Promise<Json> {
  checkWorkerName(args.to, host.limits);
  const component = await host.library.find(args.component);
  const { blobs } = host.library.catalog;
  const source = new Journal(host.bus, blobs, component.id, args.worker);
  const target = new Journal(host.bus, blobs, component.id, args.to);
  const [head, before] = await Promise.all([existingHead(component, source), target.head()]);

  // Named after the request, so that a request sent again knows its own fork.
  const incarnation = sha256(suspectOf(ticket)).slice(0, 32);
  if (before?.summary.incarnation === incarnation) {
    return describeWorker(component, args.to, before.summary);
  }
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

  const ledger = new Ledger(host.limits);
  ledger.last = before?.last ?? 0;
  ledger.summary = before?.summary ?? ABSENT;
  const first = ledger.last + 1;
  const parts: string[] = [];
  let texts: string[] = [];
  let length = 0;
  const copy = async (entry: Entry, isLast = false): Promise<void> => {
    ledger.apply(entry, 0);
    length += texts[texts.push(stringifyJson(entry)) - 1]!.length;
    if (length < PART_LENGTH && !isLast) return;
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
      at: Date.now(),
      from: args.worker,
      worker: args.to,
      incarnation,
      nextHandle: Math.max(ledger.summary.nextHandle, nextHandle),
    },
    true,
  );
  const { last, summary } = ledger;
  await target.appendParts({ first, last, summary }, parts, before?.sequence ?? 0);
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
