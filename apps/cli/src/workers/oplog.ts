import type { OplogEntry, OplogPage, SentCall } from '@keelson/bus';
import { stringifyJson } from '@keelson/types';
import type { Session } from '../frame';
import { printable } from '../frame/output';
import { eachPage, noteMore, type Paging } from './pages';
import { cut, showAddress, showCall, showSchedule } from './sent';
import { targetArgs, type Target } from './target';

export interface OplogOptions extends Target, Paging {
  query?: string;
  reverse?: boolean;
  full?: boolean;
}

const NUMBER_WIDTH = 6;
const INDENT = ' '.repeat(NUMBER_WIDTH + 2);

export async function oplog(session: Session, options: OplogOptions): Promise<void> {
  const { query = '', reverse = false, full = false } = options;
  const entries: OplogEntry[] = [];
  let found = 0;
  // Text goes out as it arrives, so that a long history can be piped to a pager.
  const take = (page: OplogPage): number => {
    if (session.format !== 'text') entries.push(...page.entries);
    else session.print(page, () => page.entries.map((each) => showEntry(each, full)).join('\n'));
    found += page.entries.length;
    return page.entries.length;
  };
  const args = { ...targetArgs(options), query, reverse };
  const cursor = await eachPage(session, '/lifecycle/oplog', args, options, take);
  if (session.format !== 'text') session.print({ entries, cursor });
  else if (found === 0) session.note('No entry matches');
  noteMore(session, cursor);
}

function showEntry(entry: OplogEntry, full: boolean): string {
  const number = (entry.call === undefined ? '' : `#${entry.call}`).padStart(NUMBER_WIDTH);
  const what =
    entry.function === undefined
      ? (entry.note ?? entry.type)
      : `${entry.type === 'queue' ? 'queued ' : ''}${showCall(entry.function, entry.params, full)}`;
  const marks = [
    ...(entry.from ? [`[from ${showAddress(entry.from)}]`] : []),
    ...(entry.transaction === undefined ? [] : [`[transaction ${entry.transaction}]`]),
    ...(entry.with ? [`[with ${entry.with.map(showAddress).join(', ')}]`] : []),
    ...(entry.undone ? ['[undone]'] : []),
  ];
  const details = [
    ...(entry.requests ?? []).map(
      ({ method, url, status, error }) =>
        `${method} ${cut(url, full)}: ${status ?? error ?? 'no answer'}`,
    ),
    ...(entry.sent ?? []).map((sent) => showSent(sent, full)),
    ...(entry.cancelled ?? []).map((id) => `cancelled timer ${id}`),
    ...(entry.emitted ?? []).map(
      ({ event, data }) => `emitted ${event} ${cut(stringifyJson(data), full)}`,
    ),
    ...(entry.result == null ? [] : [`=> ${cut(stringifyJson(entry.result), full)}`]),
    ...(entry.error === undefined
      ? []
      : `failed: ${cut(entry.error, full)}`.replaceAll('\n', '\n  ').split('\n')),
  ];
  return [[number, entry.time, what, ...marks].join('  '), ...details.map((line) => INDENT + line)]
    .map((line) => printable(line))
    .join('\n');
}

function showSent(sent: SentCall, full: boolean): string {
  const what = `${showCall(sent.function, sent.params, full)} to ${showAddress(sent.to)}`;
  if (sent.due_at === undefined) return `sent ${what}`;
  const when = sent.cron ? `on ${showSchedule(sent)}` : `at ${sent.due_at}`;
  return `set timer ${sent.id}: ${what}, ${when}`;
}
