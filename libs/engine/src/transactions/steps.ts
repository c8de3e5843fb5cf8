// A transaction's steps at the owner of its worker. Each takes a turn on that worker.
import type { CallEntry, TransactionRow } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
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
import { act } from './actions';
import { commit, recover } from './commit';
import { takeView, type OpenTransaction } from './open';
import { changedError, requireOpen, TransactionRecords } from './records';

export function callInTransaction(delivery: Delivery, args: CallArgs): Promise<Json> {
  const { transactions, request } = delivery;
  if (args.detach) throw new RiapError(412, 'A call in a transaction cannot be detached');
  return operate(delivery, args, 'last', async (worker) => {
    requireCallable(worker);
    const transaction = await join(delivery, worker, args);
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
      tryCall(worker.clock, view, call, 'a transaction', worker.watch(name), gather);
    const leavesNoTrace = isRead || request.dry_run;
    const isRehearsed = leavesNoTrace && view.instance.canSnapshot;
    const entries = await (isRehearsed ? view.rehearse(attempt) : attempt());
    const last = entries.at(-1)!;
    if (!last.failure && !request.dry_run) {
      last.key = call.key;
      calls.push({ name, entries, sizeBytes: valueBytes(entries), isRead });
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

/** The transaction as this thread holds it. Its first call binds it to the worker. */
async function join(delivery: Delivery, worker: Worker, args: CallArgs): Promise<OpenTransaction> {
  const { ports, transactions, request } = delivery;
  const records = new TransactionRecords(ports);
  const id = request.tx_id!;
  let row = await records.read(id);
  if (row.value.status === 'open' && !row.value.target) {
    transactions.requireRoom();
    const transaction = await begin(worker, args, nameOf(delivery.ticket));
    // The transaction outlives this request, so it must not start from a state that has passed.
    await worker.confirm();
    const target = { component: worker.component.id, worker: worker.name };
    if (await records.change(row, { target }))
      transactions.add(id, transaction, row.value.expiresAt);
    row = await records.read(id);
  }

  const { target } = row.value;
  if (target && (target.component !== worker.component.id || target.worker !== worker.name)) {
    requireOpen(row.value);
    throw new RiapError(
      501,
      `The transaction \`${id}\` is on the worker \`${target.worker}\`, and cannot span a second one`,
    );
  }
  requireOpen((await settle(delivery, worker, row)).value);
  const transaction = transactions.get(id);
  if (transaction) return transaction;
  throw changedError();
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
  return operate(delivery, target!, 'last', async (worker) => {
    const row = await settle(delivery, worker, await records.read(id));
    const transaction = transactions.get(id)!;
    return act(records, row, request, {
      calls: transaction?.calls.length ?? 0,
      commit: () => commit(delivery, worker, row, transaction),
      keep(calls) {
        transaction.calls.length = calls;
        transaction.view = undefined;
      },
      end: () => transactions.drop(id),
    });
  });
}

/** Brings the record in line with what this thread holds, which may be nothing after a crash. */
async function settle(
  delivery: Delivery,
  worker: Worker,
  row: TransactionRow,
): Promise<TransactionRow> {
  const { ports, transactions } = delivery;
  const { id, status, target } = row.value;
  if (status === 'open' && (!target || transactions.get(id))) return row;
  transactions.drop(id);
  if (status === 'committing') return recover(worker, row);
  if (status !== 'open') return row;
  const reason = 'it was lost when its executor stopped or its worker moved';
  const lost = await new TransactionRecords(ports).end(row, 'rolled-back', reason);
  if (lost.value.status === 'open') throw changedError();
  return settle(delivery, worker, lost);
}
