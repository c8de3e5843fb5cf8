// A commit is one page in the worker's journal. The record only reports whether that was stored.
import {
  firstIndex,
  writeTransaction,
  type Entry,
  type Timer,
  type TransactionRow,
} from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Guest } from '../guest/guest';
import { startGuest } from '../guest/start';
import { nameOf } from '../ledger/tickets';
import { requireCallable, type Delivery } from '../requests/operate';
import { concealText } from '../secrets';
import { copyOf, snapshotIfDue } from '../worker/wake';
import type { Worker } from '../worker/worker';
import type { OpenTransaction } from './open';
import { changedError, TransactionRecords } from './records';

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
  const refuse = async (reason: string): Promise<never> => {
    await worker.head();
    transactions.drop(id);
    await records.end(row, 'rolled-back', concealText(worker, reason));
    throw new RiapError(409, `The transaction \`${id}\` was rolled back: ${reason}`);
  };

  const watch = worker.watch(nameOf(ticket));
  const entries: Entry[] = [];
  let guest: Guest;
  if (worker.summary.status !== 'absent') guest = await copyOf(worker);
  else if (transaction.creation) {
    const creation = { ...transaction.creation };
    creation.nextHandle = Math.max(creation.nextHandle ?? 1, worker.summary.nextHandle);
    guest = await startGuest(worker, transaction.code, creation, watch);
    entries.push(creation);
  } else return refuse('its worker was deleted');

  let number = worker.summary.calls;
  for (const [at, call] of transaction.calls.entries()) {
    const retry = async (): Promise<string | undefined> => {
      for (const entry of call.entries.map((each) => ({ ...each }))) {
        const isKeyUsed = entry.key && worker.ledger.findKey(entry.key.text, clock.now());
        const difference = isKeyUsed
          ? 'its idempotency key was used'
          : await guest.retry(entry, { watch, isTrial: true });
        if (difference)
          return `its call ${at + 1} (\`${entry.function}\`) now differs: ${difference}`;
        const { nextHandle } = guest.instance;
        if (!isRehearsed) entries.push({ ...entry, number: ++number, transaction: id, nextHandle });
      }
      return undefined;
    };
    // A guest that cannot be rewound has the read journaled, as it may have changed something.
    const isRehearsed = call.isRead && guest.instance.canSnapshot;
    const difference = await (isRehearsed ? guest.rehearse(retry) : retry());
    if (difference) return refuse(difference);
  }
  const effects = entries.flatMap((entry) => (entry.type === 'call' && entry.effects) || []);
  const isGone = ({ id, call }: Timer): boolean =>
    call !== undefined && !worker.ledger.outbox?.timers.get(id);
  if (effects.some((effect) => effect.type === 'cancel' && isGone(effect.timer)))
    return refuse('a timer that it cancels has run, or been cancelled');
  // Reads alone make no worker.
  if (number === worker.summary.calls && transaction.calls.length > 0) entries.length = 0;

  const append = async (): Promise<void> => {
    const from = { sequence: worker.sequence + 1, index: worker.ledger.last + 1 };
    if (!(await records.change(row, { status: 'committing', from }))) throw changedError();
    transactions.drop(id);
    if (entries.length === 0) return;
    worker.append(...entries);
    worker.adopt(guest);
    worker.pace.add(entries.length, 0);
    snapshotIfDue(worker);
  };
  await (entries[0]?.type === 'create' ? worker.admit(transaction.code, append) : append());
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
    if (batch.some(({ entry }) => entry.type === 'call' && entry.transaction === id)) {
      return records.end(row, 'committed');
    }
  }
  // A trim that took its entries has changed the record first.
  return records.end(row, 'rolled-back', 'its executor stopped before the commit was stored');
}
