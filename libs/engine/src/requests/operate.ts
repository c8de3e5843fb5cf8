// The one way in which a request acts on a worker: in its turn, at most once, and answered only
// from a state that the journal is known to hold.
import type { Journals } from '@keelson/journal';
import { RiapError, type RiapRequest } from '@keelson/riap';
import type { Ticket } from '@keelson/routing';
import type { Json, Limits } from '@keelson/types';
import { haltedError, interruptedError, noSuchWorker, retryLater, withDoubt } from '../errors';
import type { Outlines } from '../history/outlines';
import type { Question } from '../outbox/post';
import type { Ownership } from '../ownership';
import type { Ports } from '../ports';
import { concealError } from '../secrets';
import type { OpenTransactions } from '../transactions/open';
import type { Jobs } from '../worker/jobs';
import type { Resident, Residents } from '../worker/residents';
import type { Worker } from '../worker/worker';
import { answerAt } from './answers';
import type { Target } from './describe';

/** A request that has reached the thread that owns its worker, and what it finds there. */
export interface Delivery {
  request: RiapRequest;
  ticket: Ticket;
  sizeBytes: number;
  /** In the clock's `elapsedMs`. */
  arrivedMs: number;
  ports: Ports;
  limits: Limits;
  ownership: Ownership;
  journals: Journals;
  residents: Residents;
  outlines: Outlines;
  transactions: OpenTransactions;
  /** Set for a call that another worker waits for. */
  question?: Question;
}

/**
 * `last` waits for the calls before it. `next` waits only for the one that is running, and
 * `abort` ends that one first. `beside` does not wait, and must not touch the guest.
 */
export type Turn = 'last' | 'next' | 'abort' | 'beside';

export async function operate(
  { ports, ownership, residents, ticket }: Delivery,
  target: Target,
  turn: Turn,
  work: (worker: Worker, jobs: Jobs) => Promise<Json> | Json,
  { evenIfDamaged = false } = {},
): Promise<Json> {
  const resident = residents.hold(await ports.components.find(target.component), target.worker);
  const { worker, jobs } = resident;
  let durable: Promise<unknown> | undefined;

  const act = async (): Promise<Json> => {
    worker.requireUsable();
    ownership.check(worker.shard);
    const { phase, ledger } = worker;
    if (phase.name === 'damaged' && !evenIfDamaged) throw phase.error;
    const before = ledger.last;
    try {
      const answered = ledger.tickets.find(ticket);
      if (answered === 'settled') throw notAwaited();
      if (turn !== 'abort' && lackedStack(worker)) await resumeOnce(worker, jobs);
      return await (answered ? answerAt(worker, answered) : work(worker, jobs));
    } finally {
      if (ledger.last > before) durable = worker.stored();
      else if (phase.name !== 'damaged') durable = worker.confirm();
      durable?.catch(() => {});
    }
  };

  try {
    if (turn === 'beside') await resident.ready;
    else if (turn === 'last') requireWaitingRoom(resident);
    const acting = turn === 'beside' ? act() : worker.mailbox.take(act, turn !== 'last');
    if (turn === 'abort' && !worker.ledger.tickets.find(ticket)) worker.mailbox.interrupt();
    // The turn is over by now, so the next call runs while this one's entry is being stored.
    return await acting.finally(() => durable);
  } catch (error) {
    const { phase, summary } = worker;
    if (phase.name !== 'abandoned') throw concealError(worker, error);
    throw summary.queued > 0 ? withDoubt(phase.reason) : phase.reason;
  } finally {
    residents.release(resident);
  }
}

function lackedStack({ summary: { status, error, hadStack } }: Worker): boolean {
  return status === 'halted' && !hadStack && error!.includes('its stack overflowed');
}

/** The request is sent again, so that the worker's jobs go first. */
async function resumeOnce(worker: Worker, jobs: Jobs): Promise<never> {
  await jobs.restart(
    () => lackedStack(worker) && worker.append({ type: 'resume', at: worker.clock.now() }),
  );
  throw retryLater('The worker is being resumed');
}

/** For a request that finds nothing to do. A late copy of it could otherwise undo a later one. */
export function noteNoChange(worker: Worker, ticket: Ticket): void {
  worker.append({ type: 'mark', at: worker.clock.now(), ticket });
}

export function notAwaited(): RiapError {
  return new RiapError(409, 'The request is no longer awaited');
}

export function requireWaitingRoom({ worker, jobs, users }: Resident): void {
  if (users + jobs.unawaited > worker.limits.waitingCalls + 1) throw tooManyCalls(worker);
}

export function tooManyCalls({ limits, name }: Worker): RiapError {
  const limit = limits.waitingCalls;
  return new RiapError(429, `The worker \`${name}\` is at its limit of ${limit} waiting calls`);
}

export function requireExisting({ component, name, summary }: Worker): void {
  if (summary.status === 'absent') throw noSuchWorker(component.name, name);
}

export function requireCallable({ name, summary }: Worker): void {
  if (summary.status === 'halted') throw haltedError(name, summary);
  if (summary.status === 'interrupted') throw interruptedError(name);
}
