// A commit is one page in the worker's journal. The record only reports whether that was stored.
import {
  firstIndex,
  recordedTransaction,
  writeTransaction,
  type Position,
  type TransactionRow,
} from '@keelson/journal';
import { nameOf } from '../ledger/tickets';
import { requireCallable, type Delivery } from '../requests/operate';
import { concealText } from '../secrets';
import type { Worker } from '../worker/worker';
import { Draft } from './draft';
import { partyOf, type OpenTransaction } from './open';
import { changedError, requireOpen, TransactionRecords } from './records';

/** Where the worker's next entry will be. */
export function nextPosition({ sequence, ledger }: Worker): Position {
  return { sequence: sequence + 1, index: ledger.last + 1 };
}

/** Applies the calls on top of whatever ran meanwhile, if each still gives the same result. */
export async function commit(
  { ports, transactions, ticket }: Delivery,
  worker: Worker,
  row: TransactionRow,
  transaction: OpenTransaction,
): Promise<void> {
  requireCallable(worker);
  const { clock, store } = ports;
  const records = new TransactionRecords(ports);
  const { id } = row.value;
  const draft = await Draft.redo(worker, id, transaction, worker.watch(nameOf(ticket)));
  if (typeof draft === 'string') {
    await worker.head();
    transactions.drop(id, partyOf(worker));
    await records.end(row, 'rolled-back', concealText(worker, draft));
    return requireOpen({ ...row.value, status: 'rolled-back', reason: draft });
  }

  const entries = draft.entries();
  await draft.admit(entries.length > 0, async () => {
    const from = nextPosition(worker);
    if (!(await records.change(row, { status: 'committing', from }))) throw changedError();
    transactions.drop(id, partyOf(worker));
    if (entries.length > 0) worker.append(...entries);
    draft.adopt();
  });
  await worker.stored();
  await writeTransaction(store, { ...row.value, status: 'committed', endedAt: clock.now() });
}

/** Finds out how a commit ended whose owner did not live to say. */
export async function recover(worker: Worker, row: TransactionRow): Promise<TransactionRow> {
  const records = new TransactionRecords(worker.ports);
  const { id, from } = row.value;
  // After this entry, that owner's append can no longer succeed.
  worker.append({ type: 'mark', at: worker.clock.now() });
  const head = (await worker.head())!;
  const start = from!.index < firstIndex(head.summary) ? undefined : from;
  for await (const batch of worker.journal.read(head, start)) {
    if (batch.some(({ entry }) => recordedTransaction(entry) === id)) {
      return records.end(row, 'committed');
    }
  }
  // A trim that took its entries has changed the record first.
  return records.end(row, 'rolled-back', 'its executor stopped before the commit was stored');
}
