// A worker's part in a transaction across workers: the steps that `transact` sends it.
import type { Entry } from '@keelson/journal';
import { ok, RiapError, toEnvelope, type Envelope } from '@keelson/riap';
import { HOLD_LAPSE_MS, type HoldRequest, type Work, type Worked } from '@keelson/routing';
import { waitAtMost, type Json } from '@keelson/types';
import { isReadRequest, readCall, showResult, type CallArgs } from '../guest/values';
import { tryCall } from '../history/trial';
import { nameOf } from '../ledger/tickets';
import { gatherer } from '../outbox/gathering';
import { congestedError, isCongested } from '../outbox/sending';
import {
  notAwaited,
  operate,
  requireCallable,
  requireWaitingRoom,
  type Delivery,
} from '../requests/operate';
import { entryAt } from '../requests/answers';
import { checkSize } from '../requests/call';
import { findKey, keyMisused } from '../requests/repeats';
import { countCall } from '../ports';
import { concealError } from '../secrets';
import { codeForCall, followDeploy } from '../worker/deploys';
import { noteRead } from '../worker/expiry';
import type { Resident } from '../worker/residents';
import type { Worker } from '../worker/worker';
import { Draft } from './draft';
import { lostError, type Hold } from './holds';
import { dropUndone, LOST, partyOf } from './open';

type Step<Op> = HoldRequest & { op: Op };

export async function answerHold(delivery: Delivery, request: HoldRequest): Promise<Json> {
  const { residents, ports } = delivery;
  const { id, worker: name, attempt } = request;
  switch (request.op) {
    case 'renew':
    case 'release': {
      const hold = residents.peek(id, name)?.holds.get(attempt);
      if (request.op === 'renew') hold?.renew();
      else hold?.end();
      return null;
    }
    case 'forget':
      delivery.transactions.drop(attempt, request);
      return null;
    case 'commit':
      return commit(delivery, request);
    case 'work':
      // Unlike the steps that end a transaction, this needs the component to be there.
      await ports.components.find(id);
  }
  let answer: Json | undefined;
  await residents.visit({ componentId: id, worker: name }, async (resident) => {
    answer = await takeStep(delivery, resident, request).catch((error: unknown) => {
      resident.worker.requireUsable();
      throw concealError(resident.worker, error);
    });
  });
  if (answer !== undefined) return answer;
  throw new RiapError(500, `The journal of worker \`${name}\` is damaged`);
}

async function takeStep(
  delivery: Delivery,
  resident: Resident,
  request: HoldRequest,
): Promise<Json> {
  const { worker, holds } = resident;
  const { attempt } = request;
  if (request.op === 'work') return (await work(delivery, resident, request)) as unknown as Json;
  if (request.op === 'prepare') return prepare(delivery, resident, request);
  if (request.op === 'ask') return decisionOf(resident, attempt);
  const { last } = worker.ledger;
  if (request.op === 'apply') await holds.conclude(attempt, request.index);
  else if (request.op === 'check') {
    const hold = heldBy(resident, request);
    if (hold.draft) delivery.transactions.drop(hold.draft.name, request);
    // Nothing else has run here since it was taken, so the next turn need not wait for the proof.
    hold.end();
  }
  await (worker.ledger.last > last ? worker.stored() : worker.confirm());
  return null;
}

function heldBy(
  { worker, holds }: Resident,
  { attempt, token }: { attempt: string; token?: string },
): Hold {
  const hold = holds.get(attempt);
  if (!hold || hold.token !== token) throw lostError(worker);
  return hold;
}

function work(delivery: Delivery, resident: Resident, request: Step<'work'>): Promise<Worked> {
  const { worker, holds } = resident;
  const { attempt, token, number, queues, patienceMs } = request;
  let hold = token === undefined ? holds.get(attempt) : heldBy(resident, request);
  if (!hold) {
    requireWaitingRoom(resident);
    hold = holds.take(attempt, queues, patienceMs);
  }
  if (hold.isPast(number)) throw notAwaited();
  return hold.step(number, async () => {
    const done = await perform(delivery, worker, hold, attempt, request.work);
    const writes = (hold.draft?.calls.length ?? 0) > 0;
    return { ...done, token: hold.token, component: worker.component.name, writes };
  });
}

async function perform(
  delivery: Delivery,
  worker: Worker,
  hold: Hold,
  attempt: string,
  work: Work,
): Promise<Pick<Worked, 'envelope' | 'repeat'>> {
  if ('transaction' in work) {
    requireCallable(worker);
    const open = delivery.transactions.get(work.transaction, partyOf(worker));
    if (!open) return { envelope: [409, LOST] };
    dropUndone(open, work.undone);
    const watch = worker.watch(nameOf(delivery.ticket));
    const draft = await Draft.redo(worker, work.transaction, open, watch);
    if (typeof draft === 'string')
      return { envelope: toEnvelope(concealError(worker, new RiapError(409, draft))) };
    hold.draft = draft;
    return {};
  }
  if (!('call' in work)) return {};
  checkSize(delivery, work.call);
  const earlier = findKey(delivery, worker);
  if (!earlier) {
    const envelope = await call(delivery, worker, hold, attempt, work.call);
    countCall(delivery.ports.monitor, envelope, worker.clock.elapsedMs() - delivery.arrivedMs);
    return { envelope };
  }
  const entry = earlier.digest === work.digest ? await entryAt(worker, earlier) : undefined;
  if (entry?.type !== 'commit') throw keyMisused();
  return { repeat: entry.answer };
}

async function call(
  { request, ticket, limits }: Delivery,
  worker: Worker,
  hold: Hold,
  attempt: string,
  args: CallArgs,
): Promise<Envelope> {
  const watch = worker.watch(nameOf(ticket));
  if (!hold.draft) {
    await followDeploy(worker);
    requireCallable(worker);
    const code = await codeForCall(worker, args.version);
    noteRead(worker, code.settings);
    hold.draft = await Draft.begin(worker, attempt, { code }, watch);
  }
  const { draft } = hold;
  const { guest } = draft;
  const isRead = isReadRequest(guest.code, args);
  const checked = { ...readCall(guest.code, args), traceparent: request.traceparent };
  if (!isRead && isCongested(worker)) throw congestedError(worker);
  const gather = gatherer(worker, guest.code, checked, 'a transaction', draft.effects);
  const last = await draft.run(isRead, async (add) => {
    const entries = await tryCall(worker, guest, checked, 'a transaction', watch, gather);
    if (!entries.at(-1)!.failure) for (const entry of entries) add({ ...entry, isAtomic: true });
    return entries.at(-1)!;
  });
  if (draft.sizeBytes > limits.pendingBytes) {
    throw new RiapError(429, `The transaction is at its limit of ${limits.pendingBytes} bytes`);
  }
  try {
    return ok(showResult(guest.code, worker.name, last));
  } catch (error) {
    if (!(error instanceof RiapError)) throw error;
    return toEnvelope(concealError(worker, error));
  }
}

/** Gives the index of its entry. */
function prepare(delivery: Delivery, resident: Resident, request: Step<'prepare'>): Promise<Json> {
  const { worker } = resident;
  const { attempt, decider, others } = request;
  const hold = heldBy(resident, request);
  return hold.step('prepare', async () => {
    const draft = hold.draft!;
    const entries = draft.entries(others);
    let index = 0;
    await draft.admit(entries.length > 0, async () => {
      hold.require();
      delivery.transactions.drop(draft.name, request);
      index = worker.ledger.last + 1;
      worker.append({ type: 'prepare', at: worker.clock.now(), attempt, decider, entries });
    });
    await worker.stored();
    return index;
  });
}

/** The one append that decides. It is answered once the others have it too, if that is soon. */
async function commit(delivery: Delivery, request: Step<'commit'>): Promise<Json> {
  const { residents, transactions, ticket, ports } = delivery;
  const { id, worker: name, attempt, others, memo } = request;
  await operate(delivery, { component: id, worker: name }, 'beside', async (worker) => {
    const resident = residents.peek(id, name)!;
    const hold = resident.holds.get(attempt);
    if (hold?.token !== request.token) {
      // An earlier owner may still have it, and this keeps that one from committing.
      worker.append({ type: 'mark', at: worker.clock.now() });
      throw lostError(worker);
    }
    await hold.step('commit', async () => {
      const draft = hold.draft!;
      const entries: Entry[] = memo?.isUndone ? [] : draft.entries(others);
      // A key is kept by a worker, so it makes one.
      if (memo && draft.creation && entries.length === 0) entries.push(draft.creation);
      await draft.admit(entries.length > 0, async () => {
        hold.require();
        transactions.drop(draft.name, request);
        worker.append(...entries, {
          type: 'commit',
          at: worker.clock.now(),
          attempt,
          ticket,
          transaction: draft.name === attempt ? undefined : draft.name,
          needs: others.map((other) => ({ ...other, index: other.index! })),
          decides: true,
          key: memo?.key,
          answer: memo?.answer,
        });
        if (!memo?.isUndone) draft.adopt();
      });
      hold.end();
    });
    return null;
  });
  const telling = residents.peek(id, name)?.deliveries.telling(attempt);
  if (telling) await waitAtMost(ports.clock, HOLD_LAPSE_MS, telling);
  return null;
}

/** A decision is forgotten only once all have stored it, and then the asker's next append fails. */
async function decisionOf({ worker, holds }: Resident, attempt: string): Promise<Json> {
  const decision = worker.ledger.outbox?.decisions.get(attempt);
  if (!decision) {
    holds.get(attempt)?.end();
    worker.append({ type: 'mark', at: worker.clock.now() });
  }
  await worker.stored();
  return decision?.index ?? null;
}
