// A timer that falls due becomes a message.
import type { Timer } from '@keelson/journal';
import { ValueError } from '@keelson/types';
import { nextCronTime } from '@keelson/types/cron';
import type { History } from '../history/history';
import type { Worker } from '../worker/worker';
import { isCongested } from './sending';

/** The timers of a worker that is stopped wait for it. */
export function timersDue({ ledger, summary }: Worker): number {
  return summary.status === 'live' ? (ledger.outbox?.timers.next?.due ?? Infinity) : Infinity;
}

/** Call it in a turn, so that no call is told that it has cancelled one that fires. */
export function fireTimers(worker: Worker): void {
  const at = worker.clock.now();
  while (timersDue(worker) <= at && !isCongested(worker)) {
    const timer = worker.ledger.outbox!.timers.next!;
    worker.append({ type: 'fire', at, id: timer.id, next: nextTime(timer, at) });
  }
}

/** From now, so that the times that were missed run once in all. */
function nextTime({ cron, timeZone }: Timer, now: number): number | undefined {
  try {
    return cron === undefined ? undefined : nextCronTime(cron, timeZone, now);
  } catch (error) {
    // This executor may not know the zone. The next one to own the worker may.
    if (error instanceof ValueError) return Math.ceil(now) + 3_600_000;
    throw error;
  }
}

/** The timers that calls which are about to be undone have cancelled, and that earlier ones set. */
export async function timersToRestore({ journal, head }: History, keep: number): Promise<Timer[]> {
  let found: [call: number, timer: Timer][] = [];
  for await (const batch of journal.read(head)) {
    for (const { entry } of batch) {
      if (entry.type === 'revert') found = found.filter(([call]) => call <= entry.keep);
      if (entry.type !== 'call' || entry.number <= keep) continue;
      for (const effect of entry.effects ?? []) {
        if (effect.type === 'cancel' && (effect.timer.call ?? Infinity) <= keep)
          found.push([entry.number, effect.timer]);
      }
    }
  }
  return found.map(([, timer]) => timer);
}
