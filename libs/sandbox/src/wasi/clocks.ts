// Both clocks come from one recorded queue of wall times, in whole milliseconds.
import { systemClock } from '@keelson/types';
import { MAX_TIMER_MS, type Until } from '../turn';
import { toDatetime } from './datetime';
import type { Host } from './host';
import type { HostInterface } from './interface';
import type { Pollable } from './resources';

const NS_PER_MS = 1_000_000n;
/** A wall clock that is further behind than this has been set back, or is another machine's. */
const TOLERATED_LAG_MS = 1000;

/** Reads the time, and moves the monotonic clock up to it. */
function readWallMs({ turn, state }: Host): number {
  const reachedMs = state.epochMs + Number(state.monotonicNs / NS_PER_MS);
  // Made-up time moves on, so that code which spins until a deadline comes to an end.
  const wallMs = Math.floor(turn.tape.readClock() ?? Math.max(turn.call.at, reachedMs + 1));
  if (wallMs < reachedMs - TOLERATED_LAG_MS) state.epochMs -= reachedMs - wallMs;
  state.monotonicNs++;
  advanceTo(state, BigInt(Math.floor(wallMs - state.epochMs)) * NS_PER_MS);
  return wallMs;
}

export function readMonotonicNs(host: Host): bigint {
  readWallMs(host);
  return host.state.monotonicNs;
}

export function advanceTo(state: Host['state'], instantNs: bigint): void {
  if (instantNs > state.monotonicNs) state.monotonicNs = instantNs;
}

/** Really waits until the monotonic clock would show this instant. */
export function sleepUntil({ state }: Host, deadlineNs: bigint): Until {
  return (ended) =>
    new Promise((resolve) => {
      // Both the reading of the clock and the timer may be up to a millisecond early.
      const delayMs = state.epochMs + Number(deadlineNs / NS_PER_MS) + 1 - systemClock.now();
      const cancel = (): void => clearTimeout(timer);
      const timer = setTimeout(
        () => {
          ended.removeEventListener('abort', cancel);
          resolve();
        },
        Math.min(MAX_TIMER_MS, Math.max(0, delayMs)),
      );
      ended.addEventListener('abort', cancel);
    });
}

function alarm(deadlineNs: bigint): Pollable {
  return { kind: 'pollable', condition: { on: 'clock', deadlineNs } };
}

export const monotonicClock: HostInterface = {
  now: readMonotonicNs,
  resolution: () => NS_PER_MS,
  'subscribe-instant': (_host, instantNs: bigint) => alarm(instantNs),
  'subscribe-duration': (host, durationNs: bigint) => alarm(readMonotonicNs(host) + durationNs),
};

export const wallClock: HostInterface = {
  now: (host) => toDatetime(readWallMs(host)),
  resolution: () => toDatetime(1),
};

export const timezone: HostInterface = {
  display: () => ({ utcOffset: 0, name: 'UTC', inDaylightSavingTime: false }),
  'utc-offset': () => 0,
};
