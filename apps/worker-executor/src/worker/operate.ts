// The one way in which a request acts on a worker: in its turn, at most once, and answered only
// from a state that the journal is known to hold.
import type { WorkerInfo } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { describeWorker, noSuchWorker } from '../describe';
import { showResult } from '../guest/invocation';
import type { Entry } from '../journal/entries';
import type { Delivery } from '../thread/host';
import { checkOwnership } from '../thread/ownership';
import { haltedError } from './wake';
import type { Worker } from './worker';

export interface Target {
  component: string;
  worker: string;
}

/**
 * `last` waits for the calls before it. `next` waits only for the one that is running, and
 * `abort` ends that one first. `beside` does not wait, and must not touch the guest.
 */
export type Turn = 'last' | 'next' | 'abort' | 'beside';

export async function operate(
  delivery: Delivery,
  target: Target,
  turn: Turn,
  work: (worker: Worker) => Promise<Json> | Json,
): Promise<Json> {
  const { host, ticket } = delivery;
  const worker = host.residents.hold(await host.library.find(target.component), target.worker);
  let durable: Promise<unknown> | undefined;

  const act = async (): Promise<Json> => {
    if (worker.abandoned) throw worker.abandoned;
    checkOwnership(host, worker.shard);
    const before = worker.ledger.last;
    try {
      const answered = worker.ledger.tickets.find(ticket);
      if (answered === 'settled') throw new RiapError(409, 'The request is no longer awaited');
      return await (answered ? answerOf(worker, await worker.entryAt(answered)) : work(worker));
    } finally {
      durable = worker.ledger.last > before ? worker.stored() : worker.vouch();
      durable.catch(() => {});
    }
  };

  try {
    if (turn === 'last' && worker.holds > host.limits.waitingCalls + 1) throw tooManyCalls(worker);
    if (turn !== 'last') await worker.ready;
    if (turn === 'beside') return await act();
    const acting = worker.mailbox.take(act, turn !== 'last');
    if (turn === 'abort' && !worker.ledger.tickets.find(ticket)) worker.interruption.abort();
    return await acting;
  } finally {
    try {
      await durable;
    } finally {
      host.residents.release(worker);
    }
  }
}

/** What the request that caused an entry was, or would have been, told. */
export async function answerOf(worker: Worker, entry: Entry): Promise<Json> {
  if (entry.type === 'queue' || entry.type === 'delete') return null;
  if (entry.type !== 'call') return infoOf(worker);
  const code = await worker.host.library.code(worker.component, worker.summary.version);
  return showResult(code, worker.name, entry);
}

export function infoOf({ component, name, summary }: Worker): WorkerInfo {
  return describeWorker(component, name, summary);
}

export function tooManyCalls({ host, name }: Worker): RiapError {
  const limit = host.limits.waitingCalls;
  return new RiapError(429, `The worker \`${name}\` is at its limit of ${limit} waiting calls`);
}

export function requireExisting(worker: Worker): void {
  if (worker.summary.status === 'absent') throw noSuchWorker(worker.component, worker.name);
}

export function requireCallable(worker: Worker): void {
  if (worker.summary.status === 'halted') throw haltedError(worker);
  if (worker.summary.status === 'interrupted') throw interruptedError(worker);
}

export function interruptedError({ name }: Worker): RiapError {
  return new RiapError(409, `The worker \`${name}\` is interrupted; resume it first`);
}
