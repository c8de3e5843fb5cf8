import type { Clock } from '@keelson/types';
import { breathe } from '../breathe';

interface Waiting {
  arrival: number;
  work(): Promise<unknown> | unknown;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

export interface MailboxEvents {
  /** Work that must go before what arrived at `arrival`, if there is any. It must not reject. */
  workBefore(arrival: number | 'urgent'): (() => Promise<void>) | undefined;
  /** The next turn waits for the promise, if there is one. */
  afterTurn(): Promise<unknown> | undefined;
  onIdle(): void;
}

/** Gives work on one worker its turn, one piece at a time and in order. */
export class Mailbox {
  /** How many turns have begun. */
  turns = 0;
  isRunning = false;
  readonly #urgent: Waiting[] = [];
  readonly #waiting: Waiting[] = [];
  #arrivals = 0;
  #interruption = new AbortController();

  constructor(
    private readonly clock: Clock,
    private readonly events: MailboxEvents,
  ) {}

  /** Aborted if the present turn has been interrupted. */
  get signal(): AbortSignal {
    return this.#interruption.signal;
  }

  /** A place in the order of arrival, from 1. */
  arrive(): number {
    return ++this.#arrivals;
  }

  /** What is `urgent` waits only for the present turn, and for other urgent work. */
  take<Result>(work: () => Promise<Result> | Result, urgent = false): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      const waiting = { arrival: this.arrive(), work, resolve, reject } as Waiting;
      (urgent ? this.#urgent : this.#waiting).push(waiting);
      this.start();
    });
  }

  interrupt(): void {
    this.#interruption.abort();
  }

  start(): void {
    if (!this.isRunning) void this.#run();
  }

  async #run(): Promise<void> {
    this.isRunning = true;
    const pause = breathe(this.clock);
    for (;;) {
      const arrival = this.#urgent.length > 0 ? 'urgent' : (this.#waiting[0]?.arrival ?? Infinity);
      const ahead = this.events.workBefore(arrival);
      const next = ahead ? undefined : (this.#urgent.shift() ?? this.#waiting.shift());
      if (!ahead && !next) break;
      if (this.signal.aborted) this.#interruption = new AbortController();
      this.turns++;
      try {
        if (ahead) await ahead();
        else next!.resolve(await next!.work());
      } catch (error) {
        next?.reject(error);
      }
      const delay = this.events.afterTurn() ?? pause();
      if (delay) await delay;
    }
    this.isRunning = false;
    this.events.onIdle();
  }
}
