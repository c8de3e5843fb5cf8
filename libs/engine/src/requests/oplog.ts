// A journal as people read it.
import {
  firstIndex,
  isDamage,
  type Address,
  type Effect,
  type Entry,
  type Journal,
  type Page,
  type Placed,
  type Position,
} from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { OplogEntry, OplogPage } from '@keelson/routing';
import { forReading, stringifyJson, type Json } from '@keelson/types';
import type { Code } from '../guest/code';
import { showParams, showResult } from '../guest/values';
import { baseOf } from '../history/checkpoints';
import { callsThrough } from '../history/history';
import type { Components } from '../ports';
import { concealJson, concealText } from '../secrets';
import { describeUpdate, readWorker, type Stored, type Target } from './describe';
import type { Delivery } from './operate';
import { showSent } from './timers';

export interface OplogArgs extends Target {
  query?: string;
  cursor?: string;
  count?: number;
  reverse?: boolean;
}

const DEFAULT_COUNT = 100;
/** A longer value is cut, so that a page of any calls fits in a reply. */
const MAX_VALUE_LENGTH = 32 * 1024;
const MAX_PAGE_LENGTH = 256 * 1024;

const badCursor = (): RiapError => new RiapError(400, 'The cursor is not one that `oplog` gave');

interface Found {
  shown: OplogEntry;
  sequence: number;
  length: number;
}

export function readOplog(delivery: Delivery, args: OplogArgs): Promise<OplogPage> {
  return readWorker(delivery, args, (stored) => readPage(delivery, args, stored));
}

async function readPage(
  { ports, outlines }: Delivery,
  args: OplogArgs,
  { component, journal, head }: Stored,
): Promise<OplogPage> {
  const { components } = ports;
  const { count = DEFAULT_COUNT, reverse = false } = args;
  const code = await components.code(component, head.summary.version);
  const terms = (args.query ?? '').toLowerCase().split(/\s+/).filter(Boolean);

  // A cursor is the position of the first entry that the last page left out.
  const match =
    args.cursor === undefined ? undefined : /^(\d{1,15})\.(\d{1,15})$/.exec(args.cursor);
  if (match === null) throw badCursor();
  const cursor = match && { sequence: Number(match[1]), index: Number(match[2]) };
  const first = firstIndex(head.summary);
  const from = !reverse && cursor && cursor.index >= first ? cursor : undefined;
  // Only a later revert undoes an entry, so the newest entries need no outline of the rest.
  const isNewest = reverse && !cursor;
  let keep = Infinity;
  const { isUndone } = isNewest
    ? { isUndone: ({ entry }: Placed) => (callsThrough(entry) ?? 0) > keep }
    : await outlines.of(journal, head);
  async function* batches(): AsyncGenerator<Placed[]> {
    if (!reverse && !from) yield await trimmedPart(journal, head);
    yield* reverse
      ? journal.readBack(head, Math.min(cursor?.index ?? Infinity, head.last))
      : readFrom(journal, head, from);
    if (reverse) yield await trimmedPart(journal, head);
  }

  const page: Found[] = [];
  let length = 0;
  let leftOut: Found | undefined;
  reading: for await (const batch of batches()) {
    for (const placed of batch) {
      if (placed.entry.type === 'revert') keep = Math.min(keep, placed.entry.keep);
      if (placed.entry.type === 'trim' && placed.index >= first) continue;
      const details = show(components, code, args.worker, placed.entry);
      if (!details) continue;
      const time = new Date(placed.entry.at).toISOString();
      const shown: OplogEntry = { index: placed.index, time, ...details };
      if (isUndone(placed)) shown.undone = true;
      // Before the query, which could otherwise find a secret a letter at a time.
      conceal({ ports, component }, shown);
      for (const each of shown.sent ?? [])
        each.params = concealJson({ ports, component }, each.params);
      for (const each of shown.emitted ?? [])
        each.data = concealJson({ ports, component }, each.data);
      if (terms.length > 0 && !matches(shown, terms)) continue;
      if (shown.params !== undefined) shown.params = cut(shown.params);
      if (shown.result !== undefined) shown.result = cut(shown.result);
      for (const each of shown.sent ?? []) each.params = cut(each.params);
      for (const each of shown.emitted ?? []) each.data = cut(each.data);

      const found = { shown, sequence: placed.sequence, length: stringifyJson(shown).length };
      page.push(found);
      length += found.length;
      if (page.length > count || (page.length > 1 && length > MAX_PAGE_LENGTH)) {
        leftOut = page.pop()!;
        break reading;
      }
    }
  }
  return {
    entries: page.map((found) => found.shown),
    cursor: leftOut ? `${leftOut.sequence}.${leftOut.shown.index}` : null,
  };
}

/** One entry that stands for all those that have been trimmed, if any have. */
async function trimmedPart(journal: Journal, head: Page): Promise<Placed[]> {
  const base = await baseOf(journal, head);
  if (!base) return [];
  const { from, calls, changedAt: at } = base;
  return [{ index: from - 1, sequence: 0, entry: { type: 'trim', at, from, calls, answers: [] } }];
}

/** A cursor that leads nowhere is no sign of a damaged journal. */
async function* readFrom(journal: Journal, head: Page, from?: Position): AsyncGenerator<Placed[]> {
  let reached = from === undefined;
  try {
    for await (const batch of journal.read(head, from)) {
      reached = true;
      yield batch;
    }
  } catch (error) {
    throw !reached && isDamage(error) ? badCursor() : error;
  }
}

function conceal(owner: Parameters<typeof concealJson>[0], shown: OplogEntry): void {
  for (const key of ['params', 'result'] as const) {
    if (shown[key] !== undefined) shown[key] = concealJson(owner, shown[key]);
  }
  for (const each of [shown, ...(shown.requests ?? [])]) {
    if (each.error !== undefined) each.error = concealText(owner, each.error);
    if ('url' in each) each.url = concealText(owner, each.url);
  }
}

function matches({ index: _index, ...shown }: OplogEntry, terms: string[]): boolean {
  const values = Object.values(shown).map((each) =>
    typeof each === 'string' ? each : stringifyJson(each),
  );
  const text = values.join('\n').toLowerCase();
  return terms.every((term) => text.includes(term));
}

function cut(value: Json): Json {
  const text = stringifyJson(value);
  if (text.length <= MAX_VALUE_LENGTH) return value;
  return `${text.slice(0, MAX_VALUE_LENGTH).toWellFormed()}… (cut from ${text.length} characters)`;
}

function show(
  components: Components,
  code: Code,
  worker: string,
  entry: Entry,
): Omit<OplogEntry, 'index' | 'time'> | undefined {
  const { type } = entry;
  switch (type) {
    case 'call': {
      const requests = components.requestsIn(entry.recording ?? []);
      return {
        type,
        call: entry.number,
        function: entry.function,
        params: forReading(entry.function, showParams(code, worker, entry)),
        ...(entry.failure
          ? { error: entry.failure.message }
          : { result: forReading(entry.function, showResult(code, worker, entry)) }),
        ...(requests.length > 0 && { requests }),
        ...showEffects(entry.effects),
        ...showSender(entry),
        ...(entry.transaction !== undefined && { transaction: entry.transaction }),
        ...(entry.with && {
          with: entry.with.map(({ component, worker }) => ({ component, worker })),
        }),
      };
    }
    case 'queue':
      // A call that someone awaits is queued only so that it can resume.
      if (entry.job.ticket) return undefined;
      return {
        type,
        function: entry.job.function,
        params: forReading(entry.job.function, showParams(code, worker, entry.job)),
        ...showSender(entry.job),
      };
    case 'create':
      return { type, note: `created on version ${entry.version}` };
    case 'update': {
      const how = `${describeUpdate(entry).mode}${entry.byDeploy ? ', on deploy' : ''}`;
      return { type, note: `updated to version ${entry.version} (${how})` };
    }
    case 'stay':
      return { type, note: `could not move to version ${entry.version}`, error: entry.error };
    case 'timer': {
      const note =
        entry.effects[0]?.type === 'cancel' ? 'a timer was cancelled' : 'a timer was set';
      return { type, note, ...showEffects(entry.effects) };
    }
    case 'trim':
      return {
        type,
        note: `the history starts here, after call ${entry.calls}; the rest is trimmed`,
      };
    case 'revert':
      return { type, note: `reverted to after call ${entry.keep}` };
    case 'fork':
      return { type, note: `forked from ${entry.from}` };
    case 'halt':
      return {
        type: 'interrupt',
        note: 'stopped, as its history does not replay',
        error: entry.error,
      };
    case 'interrupt':
    case 'resume':
      return { type };
    default:
      return undefined;
  }
}

function showSender({ from }: { from?: Address }): Partial<OplogEntry> | undefined {
  return from && { from: { component: from.component, worker: from.worker } };
}

function showEffects(effects: Effect[] = []): Partial<OplogEntry> {
  const shown: Partial<OplogEntry> = {};
  for (const effect of effects) {
    if (effect.type === 'send') (shown.sent ??= []).push(showSent(effect.sent));
    else if (effect.type === 'schedule') (shown.sent ??= []).push(showSent(effect.timer));
    else if (effect.type === 'cancel') (shown.cancelled ??= []).push(effect.timer.id);
    else if (effect.type === 'emit')
      (shown.emitted ??= []).push({ event: effect.event, data: effect.data });
  }
  return shown;
}
