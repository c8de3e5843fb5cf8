import type { ContenderName } from './contenders';

export interface Options {
  only: ContenderName[];
  rounds: number;
  /** Of one measurement. */
  durationMs: number;
  /** Where to write the chart. */
  chart?: string;
}
