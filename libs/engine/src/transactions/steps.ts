// A transaction's steps at the owners of its workers. Each takes a turn.
import { TRANSACTION_FORMAT, type CallEntry, type TransactionRow } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { requirePartyRoom } from '@keelson/routing';
import { valueBytes, type Json } from '@keelson/types';
import { startGuest } from '../guest/start';
import { isReadRequest, showResult, type CallArgs } from '../guest/values';
import { tryCall } from '../history/trial';
import { nameOf } from '../ledger/tickets';
import { gatherer } from '../outbox/gathering';
import { operate, requireCallable, type Delivery } from '../requests/operate';
import { answerRepeat, findKey, keyMisused, readKeyedCall } from '../requests/repeats';
import { codeForCall, followDeploy } from '../worker/deploys';
import { copier } from '../worker/wake';
import type { Worker } from '../worker/worker';
import { commitAcross, forgetElsewhere, partiesOf } from './across';
import { act } from './actions';
import { commit, nextPosition, recover } from './commit';
import { dropUndone, LOST, partyOf, takeView, type OpenTransaction } from './open';
import { changedError, requireOpen, TransactionRecords } from './records';

export function callInTransaction(delivery: Delivery, args: CallArgs): Promise<Json> {
  const { transactions, request } = delivery;
  if (args.detach) throw new RiapError(412, 'A call in a transaction cannot be detached');
  return operate(delivery, args, 'last', async (worker) => {
    requireCallable(worker);
    const [transaction, stage] = await join(delivery, worker, args);
    const { code, calls } = transaction;
    const call = readKeyedCall(delivery, code, args);
    const name = nameOf(delivery.ticket);
    const isRead = isReadRequest(code, args);
    if (isRead) call.key = undefined;

    const repeated = calls
      .find(
        (each) =>
          each.name === name || (call.key && each.entries.at(-1)!.key?.text === call.key.text),
      )
      ?.entries.at(-1);
    if (repeated) {
      if (repeated.key?.digest !== call.key?.digest) throw keyMisused();
      return showResult(code, worker.name, repeated);
    }
    const committed = !isRead && findKey(delivery, worker);
    if (committed) return answerRepeat(delivery, worker, args, committed);
    transactions.requireRoom(transaction);

    const view = await takeView(transaction, worker);
    const pending = calls
      .flatMap((each) => (each.isRead ? [] : each.entries))
      .flatMap(({ effects = [] }) => effects);
    const gather = gatherer(worker, code, call, 'a transaction', pending);
    const attempt = (): Promise<CallEntry[]> =>
      tryCall(worker, view, call, 'a transaction', worker.watch(name), gather);
    const leavesNoTrace = isRead || request.dry_run;
    const isRehearsed = leavesNoTrace && view.instance.canSnapshot;
    const entries = await (isRehearsed ? view.rehearse(attempt) : attempt());
    const last = entries.at(-1)!;
    if (!last.failure && !request.dry_run) {
      last.key = call.key;
      calls.push({ name, entries, sizeBytes: valueBytes(entries), isRead, stage });
    }
    // A resource that was made for a call which then failed must go too.
    const isAsCalls = last.failure ? entries.length === 1 : !leavesNoTrace;
    if (view.instance.isUsable && (isRehearsed || isAsCalls))
      transaction.view = worker.handOver(view);
    transaction.guestBytes = view.sizeBytes;
    transactions.report();
    return showResult(code, worker.name, last);
  });
}

/** The worker's part of the transaction, which its first call here begins, and the present stage. */
async function join(
  delivery: Delivery,
  worker: Worker,
  args: CallArgs,
): Promise<[OpenTransaction, stage: number]> {
  const { ports, transactions, request } = delivery;
  const records = new TransactionRecords(ports);
  const id = request.tx_id!;
  let row = await records.read(id);
  if (row.value.status === 'open' && !hasWorker(row, worker)) {
    const { target, others = [] } = row.value;
    requirePartyRoom(partiesOf(row).length + 1);
    transactions.requireRoom();
    const transaction = await begin(worker, args, nameOf(delivery.ticket));
    // The transaction outlives this request, so it must not start from a state that has passed.
    await worker.confirm();
    const own = { component: worker.component.id, worker: worker.name };
    const changes = target
      ? { format: TRANSACTION_FORMAT, others: [...others, own] }
      : { target: own };
    if (await records.change(row, changes))
      transactions.add(id, partyOf(worker), transaction, row.value.expiresAt);
    row = await records.read(id);
  }

  const { value } = hasWorker(row, worker) ? await settle(delivery, worker, row) : row;
  requireOpen(value);
  const transaction = transactions.get(id, partyOf(worker));
  if (transaction) return [transaction, value.stage ?? 0];
  throw changedError();
}

function hasWorker(row: TransactionRow, { component, name }: Worker): boolean {
  return partiesOf(row).some(({ id, worker }) => id === component.id && worker === name);
}

async function begin(worker: Worker, args: CallArgs, callName: string): Promise<OpenTransaction> {
  await followDeploy(worker);
  const code = await codeForCall(worker, args.version);
  const transaction = { code, guestBytes: 0, calls: [] };
  if (worker.summary.status !== 'absent') return { ...transaction, base: await copier(worker) };
  const creation = worker.birth(code);
  const view = worker.handOver(await startGuest(worker, code, creation, worker.watch(callName)));
  return { ...transaction, creation, view, base: (keeper) => startGuest(keeper, code, creation) };
}

/** Answers `commit_tx` and the like, once the transaction has a worker. */
export async function actOnTransaction(delivery: Delivery): Promise<Json> {
  const { ports, transactions, request } = delivery;
  const records = new TransactionRecords(ports);
  const id = request.tx_id!;
  await ports.store.confirmQuorum();
  const { target } = (await records.read(id)).value;
  let across: (() => Promise<void>) | undefined;
  await operate(delivery, target!, 'last', async (worker) => {
    const row = await settle(delivery, worker, await records.read(id));
    const party = partyOf(worker);
    return act(records, row, request, {
      async commit() {
        if (!row.value.others) return commit(delivery, worker, row, transactions.get(id, party)!);
        // It takes its workers in their order, so it must let go of this one first.
        const from = nextPosition(worker);
        across = () => commitAcross(delivery, row, from);
      },
      end() {
        transactions.drop(id, party);
        if (row.value.others) forgetElsewhere(delivery, row);
      },
    });
  });
  await across?.();
  return null;
}

/** Brings the record in line with what this thread holds, which may be nothing after a crash. */
async function settle(
  delivery: Delivery,
  worker: Worker,
  row: TransactionRow,
): Promise<TransactionRow> {
  const { ports, transactions } = delivery;
  const { id, status, target, undone } = row.value;
  const party = partyOf(worker);
  const transaction = transactions.get(id, party);
  if (status === 'open' && transaction) return (dropUndone(transaction, undone), row);
  transactions.drop(id, party);
  const isFirst = target!.component === party.id && target!.worker === party.worker;
  if (status === 'committing' && isFirst) return recover(worker, row);
  if (status !== 'open') return row;
  const lost = await new TransactionRecords(ports).end(row, 'rolled-back', LOST);
  if (lost.value.status === 'open') throw changedError();
  if (row.value.others) forgetElsewhere(delivery, row);
  return settle(delivery, worker, lost);
}
