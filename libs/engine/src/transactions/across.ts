// Commits a Riap transaction that has several workers. The first decides, and its owner runs this.
import { writeTransaction, type Position, type TransactionRow } from '@keelson/journal';
import { holdRequest, inOrder, transact, type Party } from '@keelson/routing';
import type { Delivery } from '../requests/operate';
import { changedError, requireOpen, TransactionRecords } from './records';

class Refusal extends Error {}

export function partiesOf({ value: { target, others = [] } }: TransactionRow): Party[] {
  return (target ? [target, ...others] : []).map(({ component, worker }) => ({
    id: component,
    worker,
  }));
}

/** `from` is no later than where the decision will be. */
export async function commitAcross(
  delivery: Delivery,
  row: TransactionRow,
  from: Position,
): Promise<void> {
  const { ports, residents } = delivery;
  const { clock, random, store } = ports;
  const records = new TransactionRecords(ports);
  const { id, undone } = row.value;
  const parties = partiesOf(row);
  let isClaimed = false;
  try {
    await transact({ clock, random, toOwner: residents.post.toOwner }, async (attempt) => {
      if (isClaimed) throw new Refusal('one of its workers moved during the commit');
      for (const party of inOrder(parties)) {
        const { envelope } = await attempt.work(party, { transaction: id, undone });
        if (envelope) throw new Refusal(`on the worker \`${party.worker}\`, ${envelope[1]}`);
      }
      if (!(await records.change(row, { status: 'committing', from }))) throw changedError();
      isClaimed = true;
      await attempt.commit(parties[0]);
    });
  } catch (error) {
    // Any other failure leaves it to the next commit_tx, which finds out how this one ended.
    if (!(error instanceof Refusal)) throw error;
    const now = isClaimed ? await records.read(id) : row;
    const { value } = await records.end(now, 'rolled-back', error.message);
    if (value.status !== 'rolled-back') throw changedError();
    forgetElsewhere(delivery, row);
    return requireOpen(value);
  }
  await writeTransaction(store, { ...row.value, status: 'committed', endedAt: clock.now() });
}

/** Spares its workers' owners from keeping it until it expires. */
export function forgetElsewhere({ residents }: Delivery, row: TransactionRow): void {
  for (const party of partiesOf(row))
    void residents.post.toOwner(party.worker, holdRequest(party, row.value.id, { op: 'forget' }));
}
