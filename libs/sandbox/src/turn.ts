// Everything that lasts for one call, or for the start functions.
import type { Cipheriv } from 'node:crypto';
import type { Run } from './contract';
import { failure, theLimit, type GuestLimits } from './failure';
import { Meter } from './meter';
import { Printer } from './printer';
import { Tape } from './recording';
import { nextSlice } from './slices';
import type { ResponseOutlet } from './wasi/resources';

/** Starts a wait. The signal tells it to stop, because the call has ended. */
export type Until = (ended: AbortSignal) => Promise<void>;

export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Carries an error of whoever runs the sandbox, which is no failure of the guest. */
export class CallerError extends Error {
  override name = 'CallerError';
}

export class Turn {
  readonly tape: Tape;
  readonly meter: Meter;
  /** What the guest has yet to read from stdin. */
  stdin: Uint8Array | undefined;
  keystream: Cipheriv | undefined;
  /** Where an HTTP handler puts its response. */
  outlet: ResponseOutlet | undefined;
  /** The first thing that went wrong. From then on the guest gets nothing from the host. */
  stopped: { error: unknown } | undefined;
  /** Called if the turn fails while the guest is suspended. */
  onStop: ((error: unknown) => void) | undefined;
  hostCalls = 0;
  /** Its uses of `keelson:worker`, the calls among them, and the length of those calls' results. */
  readonly peerUse = { actions: 0, calls: 0, resultLength: 0 };
  hasEnded = false;
  /** Whether it is sure to have run before, as it is, and so gets more time and stack. */
  readonly isReplay: boolean;
  private lazyPrinter: Printer | undefined;
  /** Timers and listeners exist only from the first wait on. */
  private ending: AbortController | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private readonly startedAt = performance.now();

  constructor(
    readonly call: Run,
    private readonly limits: GuestLimits,
    /** Start functions have the limit on computing, though like a replay they have no world. */
    readonly starting = false,
  ) {
    this.tape = new Tape(call);
    this.isReplay = !starting && call.mode === 'replay' && !call.isTrial;
    this.meter = new Meter(limits, this.isReplay, call.watch);
  }

  get printer(): Printer {
    return (this.lazyPrinter ??= new Printer(this.call, this.limits));
  }

  get alive(): boolean {
    return !this.stopped;
  }

  /** Gives back the error to throw: the first one. */
  fail(error: unknown): unknown {
    return (this.stopped ??= { error }).error;
  }

  checkAlive(): void {
    if (this.stopped) throw this.stopped.error;
  }

  /** Only a wait for the world counts as one. Making way for other workers cannot make a call late. */
  wait(until: Until, resume: () => void): void {
    this.lazyPrinter?.flush();
    const ended = (this.ending ?? this.watchWaits()).signal;
    if (until !== nextSlice && this.call.mode === 'live') this.deadline ??= this.setDeadline();
    if (this.alive) until(ended).then(resume, (error: unknown) => this.stop(error));
  }

  end(): void {
    this.hasEnded = true;
    this.meter.leave();
    this.lazyPrinter?.close();
    this.onStop = undefined;
    this.ending?.abort(null);
    clearTimeout(this.deadline);
  }

  private stop(error: unknown): void {
    if (!this.ending!.signal.aborted) this.onStop?.(this.fail(error));
  }

  private watchWaits(): AbortController {
    const ending = (this.ending = new AbortController());
    const { signal } = this.call;
    const interrupt = (): void => this.stop(failure('interrupted', 'The call was interrupted'));
    signal?.addEventListener('abort', interrupt);
    ending.signal.addEventListener('abort', () => signal?.removeEventListener('abort', interrupt));
    if (signal?.aborted) interrupt();
    return ending;
  }

  private setDeadline(): NodeJS.Timeout | undefined {
    if (this.hasEnded) return undefined;
    const expire = (): void =>
      this.stop(failure('time', `The call took longer than ${theLimit(this.limits, 'callMs')}`));
    const remainingMs = this.limits.callMs - (performance.now() - this.startedAt);
    return setTimeout(expire, Math.min(MAX_TIMER_MS, Math.max(0, remainingMs)));
  }
}
