import type { BusOptions, LogOptions } from '@keelson/bus';
import type { Limits } from '@keelson/types';
import type { CallFailure } from '../journal/entries';

/** What the main thread gives a guest thread to start with. */
export interface ThreadData {
  executor: string;
  /** It serves the shards whose number leaves this remainder when divided by `threads`. */
  thread: number;
  threads: number;
  bus: BusOptions;
  log: LogOptions;
  limits: Limits;
  stats: SharedArrayBuffer;
  slot: SharedArrayBuffer;
  verdicts: [suspect: string, CallFailure][];
}
