// A process, or one of its threads: it can end or freeze between any two of its steps.
import type { Clock } from '@keelson/types';
import type { World } from './world';

const EPOCH_MS = Date.UTC(2030, 0, 1);

/** What the threads of a process share. Each time says until when the fault lasts. */
export interface Machine {
  skewMs: number;
  frozenMs: number;
  /** It has lost its connection, and knows. */
  disconnectedMs: number;
  /** Leases and gateways' reports pass only between it and those that were split off with it. */
  splitMs: number;
  /** Its NATS node is cut off from the others, and answers reads as of `version`. */
  cutOff?: { untilMs: number; version: number };
}

export const newMachine = (): Machine => ({
  skewMs: 0,
  frozenMs: 0,
  disconnectedMs: 0,
  splitMs: 0,
});

export class Process {
  /** The latest that its clock has given, which may have been set back since. */
  latestTime = 0;
  /** Once it is false, whatever its code still does has no effect, and it hears nothing more. */
  isAlive = true;
  readonly onReconnect = new Set<() => void>();
  readonly clock: Clock;

  constructor(
    readonly world: World,
    readonly name: string,
    readonly machine: Machine = newMachine(),
    /** Absent for one that never crashes. */
    private readonly crash?: () => void,
  ) {
    const { timeline } = world;
    this.clock = {
      now: () => {
        const now = EPOCH_MS + Math.floor(timeline.nowMs + machine.skewMs);
        this.latestTime = Math.max(this.latestTime, now);
        return now;
      },
      elapsedMs: () => timeline.nowMs,
      after: (delayMs, work) => this.after(delayMs, work),
      every: (periodMs, work) => {
        const tick = (): void => {
          cancel = this.after(periodMs, tick);
          work();
        };
        let cancel = this.after(periodMs, tick);
        return () => cancel();
      },
      soon: (work) => void this.after(0, work),
    };
  }

  get isConnected(): boolean {
    return this.machine.disconnectedMs <= this.world.timeline.nowMs;
  }

  /** Comes before each thing that it does to the world. False if it does not live to do it. */
  step(worker?: string): boolean {
    const { crash, isAlive } = this;
    if (isAlive && crash && this.world.strikes('crash at a step', this.name, worker)) crash();
    return this.isAlive;
  }

  /** Runs `work` in this process, once that is not frozen. Gives a function that cancels it. */
  after(delayMs: number, work: () => void): () => void {
    const { timeline } = this.world;
    const run = (): void => {
      if (!this.isAlive) return;
      if (this.machine.frozenMs > timeline.nowMs) event = timeline.at(this.machine.frozenMs, run);
      else work();
    };
    let event = timeline.after(delayMs, run);
    return () => void (event.work = undefined);
  }
}
