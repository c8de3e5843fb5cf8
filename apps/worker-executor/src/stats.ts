// A thread's counters, in shared memory: the main thread reads them even while a guest runs.
import type { Counter, Gauge, Timing } from '@keelson/engine';

const COUNTERS: Counter[] = [
  'failedCalls',
  'failedAppends',
  'failedSends',
  'snapshots',
  'evictions',
];
const GAUGES: Gauge[] = [
  'liveWorkers',
  'liveBytes',
  'busyBytes',
  'pendingRequests',
  'pendingBytes',
  'transactionBytes',
];
const FIGURES = [...COUNTERS, ...GAUGES];
const CELL_OF = Object.fromEntries(FIGURES.map((figure, at) => [figure, at]));
const TIMINGS: Timing[] = ['call', 'append', 'wake'];

export const BUCKETS_MS = [0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 1_000, 5_000, 60_000, Infinity];

/** A timing's cells are its sum, then one count for each bucket. */
const TIMING_CELLS = 1 + BUCKETS_MS.length;
const CELLS = FIGURES.length + TIMINGS.length * TIMING_CELLS;

export interface TimingReading {
  sumMs: number;
  count: number;
  buckets: number[];
}

export class Stats {
  readonly #cells: Float64Array;

  constructor(readonly buffer = new SharedArrayBuffer(CELLS * Float64Array.BYTES_PER_ELEMENT)) {
    this.#cells = new Float64Array(buffer);
  }

  static total(all: Stats[]): Stats {
    const total = new Stats();
    for (const each of all) each.#cells.forEach((value, at) => (total.#cells[at]! += value));
    return total;
  }

  add(counter: Counter): void {
    this.#cells[CELL_OF[counter]!]!++;
  }

  set(gauge: Gauge, value: number): void {
    this.#cells[CELL_OF[gauge]!] = value;
  }

  /** For a thread that has ended, and so holds nothing. */
  clearGauges(): void {
    for (const gauge of GAUGES) this.set(gauge, 0);
  }

  get(figure: Counter | Gauge): number {
    return this.#cells[CELL_OF[figure]!]!;
  }

  observe(timing: Timing, elapsedMs: number): void {
    const start = startOf(timing);
    this.#cells[start]! += elapsedMs;
    this.#cells[start + 1 + BUCKETS_MS.findIndex((boundMs) => elapsedMs <= boundMs)]!++;
  }

  timing(timing: Timing): TimingReading {
    const start = startOf(timing);
    const [sumMs = 0, ...buckets] = this.#cells.subarray(start, start + TIMING_CELLS);
    return { sumMs, count: buckets.reduce((sum, count) => sum + count, 0), buckets };
  }
}

function startOf(timing: Timing): number {
  return FIGURES.length + TIMINGS.indexOf(timing) * TIMING_CELLS;
}
