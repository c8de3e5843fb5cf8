// A worker's timers, from outside.
import type { Entry, Sent, Timer } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { SentCall, TimerPage } from '@keelson/routing';
import {
  forReading,
  parseDuration,
  shorten,
  stringifyJson,
  type Json,
  type Timing,
} from '@keelson/types';
import { isReadRequest, type CallArgs } from '../guest/values';
import { addressOf, requireOutboxRoom, timerOf } from '../outbox/sending';
import { concealJson } from '../secrets';
import { codeForCall, followDeploy } from '../worker/deploys';
import { nameOf } from '../ledger/tickets';
import type { Target } from './describe';
import { operate, requireExisting, type Delivery } from './operate';
import { answerRepeat, findKey, readKeyedCall } from './repeats';

const DEFAULT_COUNT = 100;
const MAX_PAGE_LENGTH = 256 * 1024;
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/i;

export function isTimed({ after, at, cron, time_zone, retries }: CallArgs): boolean {
  return (after ?? at ?? cron ?? time_zone ?? retries) !== undefined;
}

/** Gives the timer's id. */
export function setTimer(delivery: Delivery, args: CallArgs): Promise<Json> {
  const { request, ticket, ports } = delivery;
  if (request.tx_id !== undefined)
    throw new RiapError(412, 'A call in a transaction cannot be put off');
  if (args.convention && args.convention !== 'component')
    throw new RiapError(400, 'A call through stdio cannot be put off');
  const timing = readTiming(args);
  return operate(delivery, args, 'next', async (worker) => {
    const earlier = findKey(delivery, worker);
    if (earlier) return answerRepeat(delivery, worker, args, earlier);
    await followDeploy(worker);
    const code = await codeForCall(worker, args.version);
    const { key, ...call } = readKeyedCall(delivery, code, args);
    if (isReadRequest(code, args))
      throw new RiapError(
        400,
        `\`${call.function}\` is a read, so putting it off would do nothing`,
      );
    const to = addressOf(worker.component, worker.name);
    const sent: Sent = { ...call, id: ports.random.uuid(), to, retries: timing.retries ?? 0 };
    const at = worker.clock.now();
    const timer = timerOf(sent, timing, at) ?? { ...sent, due: Math.floor(at) };
    const entry: Entry = { type: 'timer', at, ticket, key, effects: [{ type: 'schedule', timer }] };
    requireOutboxRoom(worker, entry.effects[0]!);
    if (request.dry_run) return timer.id;
    if (worker.summary.status === 'absent')
      await worker.create(code, worker.birth(code), nameOf(ticket));
    worker.append(entry);
    return timer.id;
  });
}

function readTiming({ after, at, cron, time_zone: timeZone, retries }: CallArgs): Timing {
  const afterMs = typeof after === 'string' ? parseDuration(after) : after;
  if (after !== undefined && !(typeof afterMs === 'number' && afterMs >= 0))
    throw new RiapError(
      400,
      `\`${shorten(String(after))}\` is no delay; give one such as 500ms, 10m or 2d`,
    );
  if (at !== undefined && (!ISO_TIME.test(at) || Number.isNaN(Date.parse(at))))
    throw new RiapError(
      400,
      `\`${shorten(at)}\` is no time; give one with its zone, such as 2030-01-31T09:00Z`,
    );
  return { afterMs, at: at === undefined ? undefined : Date.parse(at), cron, timeZone, retries };
}

/** True if the timer will now never run. It waits for the running call, which may cancel it too. */
export function cancelTimer(delivery: Delivery, args: Target & { id: string }): Promise<Json> {
  return operate(delivery, args, 'next', (worker) => {
    requireExisting(worker);
    const timer = worker.ledger.outbox?.timers.get(args.id);
    const { ticket } = delivery;
    if (timer)
      worker.append({
        type: 'timer',
        at: worker.clock.now(),
        ticket,
        effects: [{ type: 'cancel', timer }],
      });
    return timer !== undefined;
  });
}

/** A cursor is the time and the id of the first timer that the page before left out. */
export function listTimers(
  delivery: Delivery,
  args: Target & { cursor?: string; count?: number },
): Promise<Json> {
  const { cursor = '', count = DEFAULT_COUNT } = args;
  const match = cursor === '' ? [] : /^(-?\d{1,15})\.(.+)$/.exec(cursor);
  if (!match) throw new RiapError(400, 'The cursor is not one that `timers` gave');
  return operate(delivery, args, 'beside', (worker) => {
    requireExisting(worker);
    const due = Number(match[1] ?? -Infinity);
    const rest = worker.ledger.outbox?.timers.all().filter((timer) => timer.due >= due) ?? [];
    rest.splice(
      0,
      Math.max(
        0,
        rest.findIndex((timer) => timer.id === match[2] && timer.due === due),
      ),
    );
    const timers: SentCall[] = [];
    for (
      let length = 0;
      timers.length < Math.min(count, rest.length) && length < MAX_PAGE_LENGTH;
    ) {
      const shown = showSent(rest[timers.length]!);
      timers.push({ ...shown, params: concealJson(worker, shown.params) });
      length += stringifyJson(shown).length;
    }
    const next = rest[timers.length];
    return { timers, cursor: next ? `${next.due}.${next.id}` : null } satisfies TimerPage;
  });
}

export function showSent(sent: Sent & Partial<Timer>): SentCall {
  const { id, to, function: name, params, due, cron, timeZone, retries } = sent;
  return {
    id,
    to: { component: to.component, worker: to.worker },
    function: name,
    params: forReading(name, params),
    ...(due !== undefined && { due_at: new Date(due).toISOString() }),
    ...(cron !== undefined && { cron }),
    ...(timeZone !== undefined && { time_zone: timeZone }),
    ...(retries > 0 && { retries }),
  };
}
