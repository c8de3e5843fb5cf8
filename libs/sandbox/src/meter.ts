import type { Watch } from './contract';
import { failure, theLimit, type GuestLimits } from './failure';

/** Reading the clock at every host call would cost more than most of them. */
const TICKS_PER_CHECK = 64;

/** Counts the time for which one call's guest code holds the thread. */
export class Meter {
  /** How often the guest has called the host. */
  ticks = 0;
  usedMs = 0;
  private readonly allowedMs: number;
  private enteredAt: number | undefined;

  constructor(
    private readonly limits: GuestLimits,
    limited: boolean,
    private readonly watch: Watch | undefined,
  ) {
    this.allowedMs = limited ? limits.computeMs : Infinity;
  }

  enter(): void {
    if (this.enteredAt !== undefined) return;
    this.enteredAt = performance.now();
    this.watch?.enter(Math.max(0, this.allowedMs - this.usedMs));
  }

  leave(): void {
    if (this.enteredAt === undefined) return;
    this.usedMs += performance.now() - this.enteredAt;
    this.enteredAt = undefined;
    this.watch?.leave();
  }

  /** Stops a busy guest that calls the host, which spares its thread. */
  tick(): void {
    if (++this.ticks % TICKS_PER_CHECK !== 0 || this.enteredAt === undefined) return;
    if (this.usedMs + performance.now() - this.enteredAt <= this.allowedMs) return;
    throw failure(
      'time',
      `The call computed for longer than ${theLimit(this.limits, 'computeMs')}`,
    );
  }
}
