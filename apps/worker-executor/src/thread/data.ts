import type { BusOptions, LogOptions } from '@keelson/bus';
import type { CallFailure } from '@keelson/journal';
import type { Limits } from '@keelson/types';

/** What the main thread gives a guest thread to start with. */
export interface ThreadData {
  executor: string;
  /** It serves the shards whose number leaves this remainder when divided by the thread count. */
  thread: number;
  /** How often a thread in this place has ended with no call to blame. */
  crashes: number;
  bus: BusOptions;
  log: LogOptions;
  limits: Limits;
  /** Those of all the executor's threads, in order. */
  stats: SharedArrayBuffer[];
  slot: SharedArrayBuffer;
  /** The calls that took an earlier thread down, and how they failed. */
  runaways: [callName: string, CallFailure][];
  isVerbose?: boolean;
  clockShift?: SharedArrayBuffer;
}
