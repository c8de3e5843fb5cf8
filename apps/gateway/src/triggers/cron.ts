import { sourceOf, type CronTrigger } from '@keelson/api';
import { nextCronTime } from '@keelson/types/cron';
import { deliver } from './deliver';
import type { Run } from './run';

/** The system's clock may be set while a timer runs. */
const LONGEST_PAUSE_MS = 30_000;
const SHIFTED_PAUSE_MS = 10;

export async function followCron(run: Run, trigger: CronTrigger): Promise<never> {
  const { place } = run;
  const { clock, hasClockShift } = run.ports;
  const longestMs = hasClockShift ? SHIFTED_PAUSE_MS : LONGEST_PAUSE_MS;
  const source = sourceOf(trigger);
  const next = (after: number): number | undefined =>
    nextCronTime(trigger.cron, trigger.timeZone, Math.max(after, clock.now()));
  delete place.stream;
  if (place.cron?.source !== source) place.cron = { source, due: next(0) };
  const { cron } = place;

  for (;;) {
    // A run is stored as due before it starts, so whoever takes over gives it the same key.
    await run.save();
    const { due = Infinity } = cron;
    while (clock.now() < due) await run.pause(Math.min(due - clock.now(), longestMs));
    const time = new Date(due).toISOString();
    await deliver(run, {
      key: time,
      origin: { time },
      request: () => ({ body: { time } }),
      // Counted from now, so that all the runs which were missed have become this one.
      pass: () => (cron.due = next(due)),
    });
  }
}
