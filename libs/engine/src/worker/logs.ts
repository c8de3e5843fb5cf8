// Keeps this thread's log short, and clears up the logs that their owners have left.
import type { Journals, Runner, Sharing } from '@keelson/journal';
import { shardOf } from '@keelson/routing';
import type { Random } from '@keelson/types';
import { levelOf } from '../errors';
import type { Ownership } from '../ownership';
import type { Ports } from '../ports';

const TEND_MS = 2_000;
/** Requests take over the workers that are in use first, so a log is not recovered at once. */
const TENDS_PER_SEARCH = 3;

export function newLogName([executor, thread]: Runner, random: Random): string {
  return `${executor}.${thread}.${random.uuid()}`;
}

/** Gives a function that stops it. */
export function startTendingLogs(
  { store, clock, monitor }: Pick<Ports, 'store' | 'clock' | 'monitor'>,
  ownership: Ownership,
  journals: Journals,
  sharing: Sharing,
): () => void {
  let left: string[] = [];
  let tends = 0;
  let isSearching = false;

  function isMineToRecover(name: string): boolean {
    const [executor = '', thread] = name.split('.');
    if (executor !== ownership.self[0]) {
      return !ownership.leases.of(executor) && ownership.owns(shardOf(name));
    }
    return Number(thread) === ownership.self[1] && !sharing.isWriting(name);
  }

  async function search(): Promise<void> {
    const before = left;
    left = (await store.logs()).filter(isMineToRecover);
    for (const name of left) if (before.includes(name)) await journals.recover(name).catch(report);
  }

  function report(err: unknown): void {
    monitor.log[levelOf(err)]({ err }, 'recovering a log failed');
  }

  return clock.every(TEND_MS, () => {
    sharing.tend();
    journals.forget();
    if (++tends % TENDS_PER_SEARCH !== 0 || isSearching || ownership.stopping) return;
    isSearching = true;
    void search()
      .catch(report)
      .finally(() => (isSearching = false));
  });
}
