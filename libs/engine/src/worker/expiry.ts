// `expireAfter`: when an idle worker is deleted, and when its tombstone may go too.
import type { Summary } from '@keelson/journal';
import type { ComponentSettings } from '@keelson/types';
import type { Ledger } from '../ledger/ledger';
import type { Worker } from './worker';

/** Handles that count from here or above began at the time of their worker's creation. */
const TIMED_HANDLES = 2 ** 40;
const DAY_MS = 24 * 3_600_000;

/** A read is noted only if nothing has been for this long, so expiry waits as much longer. */
const slackOf = (expireAfterMs: number): number => Math.min(expireAfterMs / 8, DAY_MS);

const usedAt = ({ updatedAt, readAt = 0 }: Summary): number => Math.max(updatedAt, readAt);

export function expiryDue({ summary }: Ledger, expireAfterMs: number): number {
  const isWaiting = summary.queued > 0 || summary.timers || summary.owed;
  return isWaiting ? Infinity : usedAt(summary) + expireAfterMs + slackOf(expireAfterMs);
}

/** For a use that would otherwise store nothing. */
export function noteRead(worker: Worker, { expireAfterMs }: ComponentSettings): void {
  if (!expireAfterMs || worker.summary.status === 'absent') return;
  const at = worker.clock.now();
  if (at > usedAt(worker.summary) + slackOf(expireAfterMs)) worker.append({ type: 'read', at });
}

/** Only the tombstone of a worker that had a hint is erased. */
export function isErasable({ erasable, nextHandle }: Summary): boolean {
  return erasable === true && (nextHandle === 1 || nextHandle >= TIMED_HANDLES);
}
