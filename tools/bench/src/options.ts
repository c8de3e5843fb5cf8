import type { ContenderName } from './suites/throughput';

export interface Options {
  only: ContenderName[];
  rounds: number;
  /** Of one measurement. */
  durationMs: number;
  /** Where to write the chart. */
  chart?: string;
}
