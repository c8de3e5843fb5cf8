// Decides which of a thread's workers share its log. A worker that is used once, or alone, gains
// nothing by it, and keeps to its own subject.
import type { Clock } from '@keelson/types';
import type { Draft } from './pages';
import { SharedLog, type Member } from './shared-log';
import type { Store } from './store';

export interface SharingRules {
  /** How many workers must be waiting for the store at once. */
  crowd: number;
  /** How often a worker must have been used lately, to attach with a write and with a read. */
  usesToWrite: number;
  usesToRead: number;
}

/** Attaching costs a writer one more append in the end, and a reader two. */
export const SHARING_RULES: SharingRules = { crowd: 4, usesToWrite: 3, usesToRead: 10 };

export interface Attached extends Member {
  /** Of the last page in its own subject. */
  readonly sequence: number;
  /** What it has in the log after that page. */
  readonly held: Draft | undefined;
}

const REOPEN_AFTER_MS = 1_000;
/** A lower limit switches sharing off. */
const MIN_LOG_LENGTH = 1024;

export class Sharing {
  /** How many workers are waiting for the store. */
  waiting = 0;
  /** By key, from when they ask to attach until they have left. */
  readonly attached = new Map<string, Attached>();
  /** The open log, and those that their members are still leaving. */
  readonly #logs = new Set<SharedLog>();
  #log: SharedLog | undefined;
  #openedMs = -Infinity;
  #isStopped = false;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly newName: () => string,
    private readonly maxLength: number,
    private readonly rules = SHARING_RULES,
  ) {}

  /** The log for a worker to attach to now, if it should. */
  offer(uses: number, isWrite: boolean): SharedLog | undefined {
    const { crowd, usesToWrite, usesToRead } = this.rules;
    if (this.waiting < crowd || uses < (isWrite ? usesToWrite : usesToRead)) return undefined;
    if (!this.#log || this.#log.isRetired) this.#open();
    return this.#log?.sequence && !this.#log.isRetired ? this.#log : undefined;
  }

  isWriting(name: string): boolean {
    return [...this.#logs].some((log) => log.name === name);
  }

  /** Call it every few seconds. */
  tend(): void {
    for (const log of this.#logs) {
      log.tend();
      if (log.isRetired) void log.retire().then(() => this.#logs.delete(log));
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.all([...this.#logs].map((log) => log.retire()));
  }

  #open(): void {
    const nowMs = this.clock.elapsedMs();
    if (
      this.#isStopped ||
      this.maxLength < MIN_LOG_LENGTH ||
      nowMs < this.#openedMs + REOPEN_AFTER_MS
    )
      return;
    this.#openedMs = nowMs;
    this.#log = new SharedLog(this.newName(), this.store, this.clock, this.maxLength);
    this.#logs.add(this.#log);
    this.#log.open().catch(() => {});
  }
}
