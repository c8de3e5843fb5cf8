// `maxWorkers`. Each thread counts a component's workers, and takes its share of the room that is left.
import { takeCensus, type Journals } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Clock } from '@keelson/types';
import { LRUCache } from 'lru-cache';
import type { Code } from '../guest/code';
import type { Ownership } from '../ownership';
import type { Component } from '../ports';

interface Quota {
  limit: number;
  /** How many more this thread may create before it counts again. */
  room: number;
  /** Whether the last count left none. */
  isFull: boolean;
  staleMs: number;
  /** Those that it has admitted and that a count may not see yet. */
  unstored: number;
  counting?: Promise<void>;
}

const MAX_COMPONENTS = 10_000;
const ROOM_LIFETIME_MS = 60_000;
/** A full component is counted again after this long, or after this many times what a count took. */
const FULL_LIFETIME_MS = 1_000;
const DUTY = 20;

export class Quotas {
  readonly #quotas = new LRUCache<string, Quota>({ max: MAX_COMPONENTS });

  constructor(
    private readonly journals: Journals,
    private readonly clock: Clock,
    private readonly ownership: Ownership,
  ) {}

  /** Throws a 429 if there is no room. Call what it gives once the worker is stored, or is not. */
  async admit(component: Component, { settings }: Code): Promise<() => void> {
    const { maxWorkers: limit } = settings;
    if (limit === undefined) return () => {};
    let quota = this.#quotas.get(component.id);
    if (quota?.limit !== limit) {
      quota = { limit, room: 0, isFull: false, staleMs: 0, unstored: 0 };
      this.#quotas.set(component.id, quota);
    }
    while (this.clock.elapsedMs() >= quota.staleMs || (quota.room <= 0 && !quota.isFull)) {
      await (quota.counting ??= this.#count(component, quota).finally(
        () => (quota.counting = undefined),
      ));
    }
    if (quota.room <= 0) {
      throw new RiapError(
        429,
        `The component \`${component.name}\` is at its limit of ${limit} workers (maxWorkers)`,
      );
    }
    quota.room--;
    quota.unstored++;
    return () => void quota.unstored--;
  }

  /** One of this thread's workers has been deleted. */
  free({ id }: Component): void {
    const quota = this.#quotas.get(id);
    if (quota?.isFull) quota.room++;
  }

  async #count({ id }: Component, quota: Quota): Promise<void> {
    const { clock } = this;
    const [startedMs, { limit, unstored }] = [clock.elapsedMs(), quota];
    const { workers } = await takeCensus(this.journals, id, limit - unstored);
    quota.room = Math.ceil((limit - workers - unstored) * this.ownership.share);
    // Some of those that were not stored may have been counted twice.
    if (quota.room < 0 && workers <= limit) quota.room = 0;
    quota.isFull = quota.room <= 0;
    const fullMs = Math.max(FULL_LIFETIME_MS, DUTY * (clock.elapsedMs() - startedMs));
    quota.staleMs = clock.elapsedMs() + (quota.isFull ? fullMs : ROOM_LIFETIME_MS);
  }
}
