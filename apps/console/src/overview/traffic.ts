// Rates, from the counters that executors keep since their start.
import type { ExecutorInfo } from '@keelson/bus';

export interface Sample {
  atMs: number;
  callsPerSecond: number;
  failuresPerSecond: number;
  /** The mean; absent if nothing was called. */
  latencyMs?: number;
}

export interface Traffic {
  atMs: number;
  executors: ExecutorInfo[];
  samples: Sample[];
}

export const WINDOW_MS = 120_000;

export function withReading(
  before: Traffic | undefined,
  executors: ExecutorInfo[],
  atMs: number,
): Traffic {
  if (!before) return { atMs, executors, samples: [] };
  // An executor that is in only one of the two readings says nothing of the time between them.
  const growthOf = (counter: 'calls' | 'failed_calls' | 'call_ms'): number =>
    executors.reduce((sum, now) => {
      const then = before.executors.find((each) => each.id === now.id);
      return sum + (then ? Math.max(0, now[counter] - then[counter]) : 0);
    }, 0);
  const seconds = Math.max(1, atMs - before.atMs) / 1000;
  const calls = growthOf('calls');
  const sample: Sample = {
    atMs,
    callsPerSecond: calls / seconds,
    failuresPerSecond: growthOf('failed_calls') / seconds,
    latencyMs: calls > 0 ? growthOf('call_ms') / calls : undefined,
  };
  const samples = [...before.samples, sample].filter((each) => each.atMs >= atMs - WINDOW_MS);
  return { atMs, executors, samples };
}

/** The top of an axis: the least of 1, 2, 5, 10, 20 and so on that holds every value. */
export function axisTop(values: number[]): number {
  const most = Math.max(1, ...values);
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [1, 2, 5, 10].find((step) => step * power >= most)!;
}
