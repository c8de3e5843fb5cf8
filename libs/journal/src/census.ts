// About how many workers a component has. It looks at a bounded part of them, however many there are.
import { hash } from 'node:crypto';
import type { Journal } from './journal';
import type { Journals } from './journals';
import { isDamage, JOURNAL_PARTS } from './store';

/** Names are spread evenly over the parts, so this many tell their number to within a few percent. */
const ENOUGH_NAMES = 2_000;
const ENOUGH_LIVE = 250;
const MAX_READS = 5_000;
const PARALLEL_READS = 25;

export interface Census {
  workers: number;
  /** Whether every worker was looked at. */
  isExact: boolean;
  /** The workers that were. */
  sample: Journal[];
}

/** With `limit`, it may count deleted workers too, as long as the count stays below that. */
export async function takeCensus(
  journals: Journals,
  componentId: string,
  limit = 0,
): Promise<Census> {
  let names: string[] = [];
  let parts = 0;
  while (parts < JOURNAL_PARTS && names.length < ENOUGH_NAMES) {
    const found = await journals.store.workers('journals', componentId, parts++);
    names = names.concat(found.map(({ worker }) => worker));
  }
  const total = Math.round((names.length * JOURNAL_PARTS) / parts);
  if (total < limit) return { workers: total, isExact: false, sample: [] };

  const shuffled = names
    .map((name) => ({ name, order: hash('sha1', name) }))
    .sort((left, right) => (left.order < right.order ? -1 : 1));
  const sample: Journal[] = [];
  let read = 0;
  while (read < Math.min(names.length, MAX_READS) && sample.length < ENOUGH_LIVE) {
    const batch = shuffled
      .slice(read, read + PARALLEL_READS)
      .map(({ name }) => journals.open(componentId, name));
    const found = await Promise.all(batch.map(exists));
    sample.push(...batch.filter((_journal, at) => found[at]));
    read += batch.length;
  }
  const workers = Math.round((total * sample.length) / Math.max(1, read));
  return { workers, isExact: parts === JOURNAL_PARTS && read === names.length, sample };
}

async function exists(journal: Journal): Promise<boolean> {
  try {
    return ((await journal.lastPage())?.summary.status ?? 'absent') !== 'absent';
  } catch (error) {
    if (isDamage(error)) return true;
    throw error;
  }
}
