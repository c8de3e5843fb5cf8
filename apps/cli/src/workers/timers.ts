import type { SentCall, TimerPage } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Session } from '../frame';
import { printable, table } from '../frame/output';
import { eachPage, noteMore, type Paging } from './pages';
import { showAddress, showCall, showSchedule } from './sent';
import { nameOf, targetArgs, type Target } from './target';

export interface TimersOptions extends Target, Paging {}

export async function timers(session: Session, options: TimersOptions): Promise<void> {
  const found: SentCall[] = [];
  const take = (page: TimerPage): number => {
    found.push(...page.timers);
    return page.timers.length;
  };
  const cursor = await eachPage(session, '/lifecycle/timers', targetArgs(options), options, take);
  if (found.length === 0 && session.format === 'text')
    return session.note(`${nameOf(options)} has no timers`);
  session.print({ timers: found, cursor }, () =>
    table(found, {
      id: (each) => each.id,
      due: (each) => each.due_at,
      ...(found.some((each) => each.cron) && { repeats: showSchedule }),
      ...(found.some((each) => each.retries) && { retries: (each) => each.retries }),
      to: (each) => showAddress(each.to),
      call: (each) => showCall(each.function, each.params),
    }),
  );
  noteMore(session, cursor);
}

/** A script can tell by the exit code whether the timer will now never run. */
export async function cancel(session: Session, id: string, target: Target): Promise<void> {
  if (!(await session.call<boolean>('/lifecycle/cancel', { ...targetArgs(target), id }))) {
    throw new RiapError(
      404,
      `${nameOf(target)} has no timer \`${id}\`; it may have run, or been cancelled`,
    );
  }
  session.print(true, () => printable(`Cancelled the timer ${id} of ${nameOf(target)}`));
}
