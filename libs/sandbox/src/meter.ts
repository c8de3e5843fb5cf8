import { defaultLimits } from '@keelson/types';
import type { Watch } from './contract';
import { failure, theLimit, type GuestLimits } from './failure';
import { SLICE_MS } from './slices';

/** A guest asks for fuel far more often. A longer gap is a process that was frozen. */
const MAX_GAP_MS = 250;
/** A replay did finish once, and must again on a slower machine or under a lower limit. */
const REPLAY_ALLOWANCE = 10;

/** Counts the time for which one call's guest code holds the thread. */
export class Meter {
  usedMs = 0;
  private readonly limits: GuestLimits;
  private enteredAt: number | undefined;
  private readAt = 0;

  constructor(
    limits: GuestLimits,
    isReplay: boolean,
    private readonly watch: Watch | undefined,
  ) {
    const computeMs = REPLAY_ALLOWANCE * Math.max(limits.computeMs, defaultLimits.computeMs);
    this.limits = isReplay ? { ...limits, computeMs } : limits;
  }

  enter(): void {
    if (this.enteredAt !== undefined) return;
    this.enteredAt = this.readAt = performance.now();
    this.watch?.enter(Math.max(0, this.limits.computeMs - this.usedMs));
  }

  leave(): void {
    if (this.enteredAt === undefined) return;
    this.read();
    this.enteredAt = undefined;
    this.watch?.leave();
  }

  /** Throws once the call is out of time. Otherwise says whether it has had a whole slice. */
  check(): boolean {
    if (this.enteredAt === undefined) return false;
    this.read();
    if (this.usedMs <= this.limits.computeMs) return this.readAt - this.enteredAt >= SLICE_MS;
    throw failure(
      'time',
      `The call computed for longer than ${theLimit(this.limits, 'computeMs')}`,
    );
  }

  private read(): void {
    const now = performance.now();
    this.usedMs += Math.min(MAX_GAP_MS, now - this.readAt);
    this.readAt = now;
  }
}
