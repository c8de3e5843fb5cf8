// Reads a worker's ledger from its journal, by way of a snapshot if there is a good one.
import { isDamage, type Journal, type Page, type Placed, type Summary } from '@keelson/journal';
import { defaultLimits, type Limits } from '@keelson/types';
import { baseOf, ledgerOf } from '../history/checkpoints';
import { Ledger } from '../ledger/ledger';
import { leadsTo, type Snapshot } from './snapshots';

export interface Loaded {
  ledger: Ledger;
  head?: Page;
  snapshot?: Snapshot;
  /** The entries after the snapshot, or all of them; absent if they were too many to keep. */
  tail?: Placed[][];
  /** Why the ledger holds no more than a summary. */
  damage?: Error;
}

const MAX_TAIL_BYTES = 1024 * 1024;

export async function loadLedger(
  journal: Journal,
  limits: Limits,
  loading: Promise<Snapshot | undefined>,
): Promise<Loaded> {
  let head: Page | undefined;
  try {
    const page = await journal.unlessErased(await journal.lastPage());
    head = page && (await journal.seize(page));
    const stored = await loading;
    if (!head) return { ledger: new Ledger(limits) };
    const snapshot = stored && leadsTo(stored, head) ? stored : undefined;
    return await fold(journal, limits, head, snapshot).catch((error: unknown) => {
      if (snapshot && isDamage(error)) return fold(journal, limits, head!);
      throw error;
    });
  } catch (damage) {
    if (!isDamage(damage)) throw damage;
    head ??= await journal.salvage();
    const ledger = new Ledger(limits);
    ledger.last = head.last;
    ledger.summary = { ...head.summary, status: 'halted', error: damage.message };
    return { ledger, head, damage };
  }
}

/** The worker as it was after the entry with this index. */
export async function summaryAt(journal: Journal, head: Page, last: number): Promise<Summary> {
  const base = await baseOf(journal, head);
  const ledger = new Ledger(defaultLimits, base && (await ledgerOf(journal, base)));
  for await (const batch of journal.read({ ...head, last })) {
    for (const { entry, sequence, index } of batch) ledger.apply(entry, sequence, index);
  }
  return ledger.summary;
}

async function fold(
  journal: Journal,
  limits: Limits,
  head: Page,
  snapshot?: Snapshot,
): Promise<Loaded> {
  const base = snapshot ? undefined : await baseOf(journal, head);
  const ledger = new Ledger(limits, base ? await ledgerOf(journal, base) : snapshot?.ledger);
  const bytesBefore = journal.readBytes;
  let tail: Placed[][] | undefined = [];
  for await (const batch of journal.read(head, snapshot?.tail)) {
    for (const { entry, sequence, index } of batch) ledger.apply(entry, sequence, index);
    tail?.push(batch);
    if (journal.readBytes - bytesBefore > MAX_TAIL_BYTES) tail = undefined;
  }
  return { ledger, head, snapshot, tail };
}
