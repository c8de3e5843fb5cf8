// What everything in one episode shares: time, chance, which faults are on, and the trace.
import type { Dice } from './dice';
import { Timeline } from './timeline';

/** The faults that strike one step of a process, each with the most likely that it gets. */
export const STEP_FAULTS = {
  'crash at a step': 0.004,
  'lost message': 0.15,
  'late message': 0.15,
  'repeated message': 0.3,
  'append lost': 0.05,
  'append stored, reply lost': 0.05,
  'append stored late': 0.05,
  'append stored, conflict reported': 0.1,
  'failed read': 0.03,
  'failed purge': 0.5,
  'stale read': 0.8,
  'lost snapshot': 0.3,
  'garbled snapshot': 0.3,
  'stream read from the past': 0.02,
  'stream clock set back': 0.02,
};

export type StepFault = keyof typeof STEP_FAULTS;

export interface TraceLine {
  atMs: number;
  /** The worker that it is about, if it is about one. */
  worker?: string;
  text: string;
  /** The page that was stored. */
  page?: Uint8Array;
}

export class World {
  readonly timeline = new Timeline();
  readonly trace: TraceLine[] = [];
  readonly faults: Record<string, number> = {};
  readonly failures: { worker?: string; text: string }[] = [];
  /** Empty once faults have stopped. */
  rates: Partial<Record<StepFault, number>> = {};

  constructor(readonly dice: Dice) {}

  /** Whether the fault strikes now. */
  strikes(fault: StepFault, who: string, worker?: string): boolean {
    if (!this.dice.chance(this.rates[fault] ?? 0)) return false;
    this.inflict(fault, who, worker);
    return true;
  }

  inflict(fault: string, who: string, worker?: string): void {
    this.faults[fault] = (this.faults[fault] ?? 0) + 1;
    this.note(`${who}: FAULT ${fault}`, worker);
  }

  note(text: string, worker?: string, page?: Uint8Array): void {
    this.trace.push({ atMs: this.timeline.nowMs, worker, text, page });
  }

  fail(text: string, worker?: string): void {
    this.failures.push({ worker, text });
  }

  /** Of one hop on a healthy network. Now and then it is long enough to let much else overtake. */
  latencyMs(): number {
    return this.dice.chance(0.02) ? this.dice.between(2, 40) : this.dice.between(0.1, 2);
  }
}
