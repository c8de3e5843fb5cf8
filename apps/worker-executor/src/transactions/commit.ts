// A commit is one page in the worker's journal. The record only reports whether that was stored.
import { RiapError } from '@keelson/riap';
import type { Guest } from '../guest/guest';
import { startGuest } from '../guest/start';
import type { Entry } from '../journal/entries';
import type { Delivery } from '../thread/host';
import { retryLater, watchFor } from '../thread/ownership';
import { requireCallable } from '../worker/operate';
import { copier, snapshotIfDue } from '../worker/wake';
import type { Worker } from '../worker/worker';
import type { OpenTransaction } from './open';
import type { TransactionRecords, TransactionRow } from './records';

/** Applies the calls on top of whatever ran meanwhile, if each still gives the same result. */
export async function commit(
  { host, ticket }: Delivery,
  records: TransactionRecords,
  worker: Worker,
  row: TransactionRow,
  transaction: OpenTransaction,
): Promise<void> {
  requireCallable(worker);
  const { id } = row.value;
  const refuse = async (reason: string): Promise<never> => {
    await worker.confirm();
    host.transactions.drop(id);
    await records.rollBack(row, reason);
    throw new RiapError(409, `The transaction \`${id}\` was rolled back: ${reason}`);
  };

  const watch = watchFor(host, ticket);
  const entries: Entry[] = [];
  let guest: Guest;
  if (worker.summary.status !== 'absent') guest = await (await copier(worker))();
  else if (transaction.creation) {
    const creation = { ...transaction.creation, nextHandle: worker.summary.nextHandle };
    const code = await host.library.code(worker.component, creation.version);
    guest = await startGuest(code, creation, watch);
    entries.push(creation);
  } else return refuse('its worker was deleted');

  let number = worker.summary.calls;
  for (const [at, call] of transaction.calls.entries()) {
    for (const step of call.steps.map((each) => ({ ...each }))) {
      const keyUsed =
        step.key && worker.ledger.keysFor(step.key.text).find(step.key.text, Date.now());
      const difference = keyUsed ? 'its idempotency key was used' : await guest.retry(step, watch);
      if (difference)
        return refuse(`its call ${at + 1} (\`${step.function}\`) now differs: ${difference}`);
      entries.push({
        ...step,
        number: ++number,
        transaction: id,
        nextHandle: guest.instance.nextHandle,
      });
    }
  }

  const from = { sequence: worker.sequence + 1, index: worker.ledger.last + 1 };
  const committing = { ...row.value, status: 'committing' as const, from };
  if (!(await records.table.replace([id], committing, row.revision))) {
    throw retryLater('The transaction changed meanwhile');
  }
  host.transactions.drop(id);
  if (entries.length > 0) {
    worker.append(...entries);
    worker.guest = guest;
    worker.pace.add(entries.length, 0);
    snapshotIfDue(worker);
  }
  await worker.stored();
  await records.table.put([id], { ...row.value, status: 'committed', endedAt: Date.now() });
}

/** Finds out how a commit ended whose owner did not live to say. */
export async function recover(
  records: TransactionRecords,
  worker: Worker,
  row: TransactionRow,
): Promise<TransactionRow> {
  const { id, from } = row.value;
  // After this entry, that owner's append can no longer succeed.
  worker.append({ type: 'mark', at: Date.now() });
  const head = (await worker.confirm())!;
  for await (const batch of worker.journal.read(
    head,
    from!.index < head.summary.start ? undefined : from,
  )) {
    if (batch.some(({ entry }) => entry.type === 'call' && entry.transaction === id)) {
      return records.change(row, { status: 'committed', endedAt: Date.now() });
    }
  }
  return records.rollBack(row, 'its executor stopped before the commit was stored');
}
