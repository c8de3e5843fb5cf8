// A transaction's steps at the owner of its worker. Each takes a turn on that worker.
import { RiapError } from '@keelson/riap';
import { stringifyJson, type Json } from '@keelson/types';
import { showResult, type Asked } from '../guest/invocation';
import { startGuest } from '../guest/start';
import { tryCall } from '../history/trial';
import type { Delivery } from '../thread/host';
import { retryLater, suspectOf, watchFor } from '../thread/ownership';
import { birthOf, codeOf, findKey, keyMisused, readTask } from '../worker/invoke';
import { answerOf, operate, requireCallable } from '../worker/operate';
import { copier } from '../worker/wake';
import type { Worker } from '../worker/worker';
import { act } from './actions';
import { commit, recover } from './commit';
import { viewOf, type OpenTransaction } from './open';
import { requireOpen, TransactionRecords, type TransactionRow } from './records';

export function callInTransaction(delivery: Delivery, asked: Asked): Promise<Json> {
  const { host, request, ticket } = delivery;
  if (asked.detach) throw new RiapError(412, 'A call in a transaction cannot be detached');
  return operate(delivery, asked, 'last', async (worker) => {
    requireCallable(worker);
    const transaction = await join(delivery, worker, asked);
    host.transactions.checkMemory(transaction);
    const copy = await viewOf(transaction);
    transaction.guestBytes = copy.instance.sizeBytes;
    const task = readTask(delivery, copy.code, asked);
    const suspect = suspectOf(ticket);

    const repeated = transaction.calls.find(
      (call) =>
        call.suspect === suspect || (task.key && call.steps.at(-1)!.key?.text === task.key.text),
    );
    if (repeated) {
      const last = repeated.steps.at(-1)!;
      if (last.key?.digest !== task.key?.digest) throw keyMisused();
      return showResult(copy.code, worker.name, last);
    }
    const committed = findKey(worker, task.key);
    if (committed) return answerOf(worker, await worker.entryAt(committed));
    const { transactionCalls, pendingBytes } = host.limits;
    if (transaction.calls.length >= transactionCalls) {
      throw new RiapError(429, `The transaction is at its limit of ${transactionCalls} calls`);
    }
    if (host.transactions.sizeBytes > pendingBytes) {
      throw new RiapError(429, `Open transactions are at their limit of ${pendingBytes} bytes`);
    }

    transaction.copy = undefined;
    const steps = await tryCall(copy, task, 'a transaction', watchFor(host, ticket));
    const last = steps.at(-1)!;
    if (!last.failure && !request.dry_run) {
      last.key = task.key;
      transaction.calls.push({ suspect, steps, sizeBytes: stringifyJson(steps).length });
      transaction.copy = copy;
      transaction.guestBytes = copy.instance.sizeBytes;
    }
    return showResult(copy.code, worker.name, last);
  });
}

/** The transaction as this thread holds it. Its first call binds it to the worker. */
async function join(delivery: Delivery, worker: Worker, asked: Asked): Promise<OpenTransaction> {
  const { host, request, ticket } = delivery;
  const records = new TransactionRecords(host.bus);
  const id = request.tx_id!;
  let row = await records.read(id);
  const isFirst = row.value.status === 'open' && !row.value.target;
  if (isFirst) {
    host.transactions.checkRoom();
    host.transactions.checkMemory();
    const transaction: OpenTransaction = { base: undefined!, guestBytes: 0, calls: [] };
    if (worker.summary.status === 'absent') {
      const code = await codeOf(worker, asked.version);
      const creation = (transaction.creation = birthOf(worker, code));
      transaction.base = () => startGuest(code, creation);
      transaction.copy = await startGuest(code, creation, watchFor(host, ticket));
    } else transaction.base = await copier(worker);
    // The transaction outlives this request, so it must not start from a state that has passed.
    await worker.vouch();

    const target = { component: worker.component.id, worker: worker.name };
    const won = await records.table.replace([id], { ...row.value, target }, row.revision);
    if (won) host.transactions.add(id, transaction, row.value.expiresAt);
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
  requireOpen((await settle(records, worker, row)).value);
  const transaction = host.transactions.get(id);
  if (transaction) return transaction;
  throw retryLater('The transaction changed meanwhile');
}

/** Answers `commit_tx` and the like, once the transaction has a worker. */
export async function actOnTransaction(delivery: Delivery): Promise<Json> {
  const { host, request } = delivery;
  const records = new TransactionRecords(host.bus);
  const id = request.tx_id!;
  const { target } = (await records.read(id)).value;
  return operate(delivery, target!, 'last', async (worker) => {
    const row = await settle(records, worker, await records.read(id));
    const transaction = host.transactions.get(id);
    return act(records, row, request, {
      calls: transaction?.calls.length ?? 0,
      commit: () => commit(delivery, records, worker, row, transaction!),
      keep(calls) {
        transaction!.calls.length = calls;
        transaction!.copy = undefined;
      },
      end: () => host.transactions.drop(id),
    });
  });
}

/** Brings the record in line with what this thread holds, which may be nothing after a crash. */
async function settle(
  records: TransactionRecords,
  worker: Worker,
  row: TransactionRow,
): Promise<TransactionRow> {
  const { transactions } = worker.host;
  const { id, status, target } = row.value;
  if (status === 'open' && (!target || transactions.get(id))) return row;
  transactions.drop(id);
  if (status === 'committing') return recover(records, worker, row);
  if (status !== 'open') return row;
  const lost = await records.rollBack(
    row,
    'it was lost when its executor stopped or its worker moved',
  );
  if (lost.value.status === 'open') throw retryLater('The transaction changed meanwhile');
  return settle(records, worker, lost);
}
