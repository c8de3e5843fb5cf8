// What all ways of sending share: addresses, times and the bounds of an outbox.
import type { Address, Effect, Sent, Timer } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { formatBytes, ValueError, type Timing } from '@keelson/types';
import { nextCronTime } from '@keelson/types/cron';
import type { Component } from '../ports';
import type { Worker } from '../worker/worker';

const MAX_RETRIES = 100;
const MAX_TIME = Date.UTC(2500, 0);
/** An outbox may take this share of the limit on pending bytes. */
const BYTES_SHARE = 1 / 4;

export function addressOf({ id, name }: Component, worker: string): Address {
  return { id, component: name, worker };
}

/** `undefined` if it is to be sent at once. Throws a `ValueError` for a timing that makes no sense. */
export function timerOf(sent: Sent, timing: Timing, now: number): Timer | undefined {
  const { afterMs, at, cron, timeZone, retries = 0 } = timing;
  if (!Number.isInteger(retries) || retries < 0 || retries > MAX_RETRIES)
    throw new ValueError(`\`retries\` must be a whole number from 0 to ${MAX_RETRIES}`);
  if ([afterMs, at, cron].filter((each) => each !== undefined).length > 1)
    throw new ValueError('give only one of a delay, a time and a cron pattern');
  if (timeZone !== undefined && cron === undefined)
    throw new ValueError('a time zone goes only with a cron pattern');
  if (cron !== undefined) {
    const due = nextCronTime(cron, timeZone, now);
    if (due === undefined)
      throw new ValueError(`the cron pattern \`${cron}\` names no time to come`);
    // Each of its runs would otherwise join one trace, for ever.
    return { ...sent, traceparent: undefined, due, cron, timeZone };
  }
  const due = at ?? (afterMs === undefined ? undefined : now + Math.max(0, afterMs));
  if (due === undefined) return undefined;
  if (!(Math.abs(due) < MAX_TIME))
    throw new ValueError('the time must be a real one, before the year 2500');
  return { ...sent, due: Math.ceil(due) };
}

/** Throws a 429 unless there is room for the effect, after `gathered` others. */
export function requireOutboxRoom(
  { ledger, limits, name }: Worker,
  { type }: Effect,
  gathered = 0,
): void {
  const { timers, unsent = 0, sizeBytes = 0 } = ledger.outbox ?? {};
  const refuse = (limit: string): never => {
    throw new RiapError(429, `The worker \`${name}\` is at its limit of ${limit}`);
  };
  if (type === 'schedule') {
    if ((timers?.count ?? 0) + gathered >= limits.timersPerWorker)
      refuse(`${limits.timersPerWorker} timers`);
  } else if (unsent + gathered >= limits.unsentPerWorker) {
    refuse(`${limits.unsentPerWorker} messages and events that are yet to be delivered`);
  }
  const maxBytes = limits.pendingBytes * BYTES_SHARE;
  if (sizeBytes >= maxBytes) refuse(`${formatBytes(maxBytes)} of messages, events and timers`);
}

/** From half full, a worker takes no new work, so that the calls which it has taken can still send. */
export function isCongested({ ledger, limits }: Worker): boolean {
  return (ledger.outbox?.unsent ?? 0) >= limits.unsentPerWorker / 2;
}

export function congestedError({ name }: Worker): RiapError {
  return new RiapError(
    429,
    `The worker \`${name}\` takes no calls until more of what it has sent is delivered`,
  );
}
