import type { ContenderName } from './contenders';
import type { LoadName } from './loads';

export interface Options {
  only: ContenderName[];
  loads: LoadName[];
  /** What `history`, `million` and `timers` have a million of. It also caps `throughput`'s keys. */
  size: number;
  rounds: number;
  /** Of one measurement. */
  durationMs: number;
  /** What `price` measures in place of its own guests. */
  components?: string[];
  /** Where to write the chart. */
  chart?: string;
}
