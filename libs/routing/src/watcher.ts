// Hears when workers change. An owner announces the changes of the workers that it has been asked
// about. Announcements can be lost, so each worker is asked about again: at once when its owner may
// be another, and otherwise now and then. The answer comes from the journal, and wakes nothing.
import { encodeName, unwrap } from '@keelson/riap';
import { decodeJson, sharedRuns, type Clock } from '@keelson/types';
import type { Network } from './network';
import type { Router } from './router';

/** Where a worker stands, by what is stored. */
export type Standing = {
  /** Differs whenever a read may give something else. */
  revision: string;
  /** Differs after a delete, from which the ids of events count anew. */
  generation: number;
  /** The id of the last event that it has given out, and of the last known to have reached the stream. */
  events: number;
  appended: number;
};

/** Of the request that has an owner announce a worker's changes. It gives the `Standing`. */
export const WATCH_ACTION = 'watch';
export const WATCH_RENEWAL_MS = 30_000;
export const WATCH_LIFETIME_MS = 4 * WATCH_RENEWAL_MS;

const TICK_MS = 500;
/** Renewals share the store's few places for reads with the workers that are waking. */
const RENEWALS_AT_ONCE = 8;

/** Carries a `Standing`, or nothing if the owner cannot tell what was stored. */
export function changeSubject(network: Network, componentId: string, worker: string): string {
  return network.subject('changes', componentId, encodeName(worker));
}

/**
 * Where the stream repeats each of a worker's events once it is stored. A subscriber to the event's
 * own subject would also hear the appends that JetStream refused.
 */
export function storedEventSubject(
  network: Network,
  componentName: string,
  worker: string,
): string {
  return network.subject('events', encodeName(componentName), encodeName(worker));
}

/** Answers come in order. An announcement may be older than what was heard before it. */
export type WatchListener = (standing: Standing, isAnswer: boolean) => void;

export interface Watch {
  /** The standing at some moment after this call. Listeners hear it first. */
  ask(): Promise<Standing>;
  stop(): void;
}

interface Watched {
  componentId: string;
  worker: string;
  listeners: Set<WatchListener>;
  unsubscribe(): void;
  ask(): Promise<Standing>;
}

export class Watcher {
  /** By subject. */
  readonly #watched = new Map<string, Watched>();
  /** When each was last answered, the earliest first. */
  readonly #answered = new Map<Watched, number>();
  readonly #due = new Set<Watched>();
  /** They are due at the next tick. */
  readonly #failed = new Set<Watched>();
  readonly #stops: (() => void)[];
  #renewals = 0;

  constructor(
    private readonly network: Network,
    private readonly clock: Clock,
    private readonly router: Router,
  ) {
    const doubtAll = (): void => this.#renew(this.#watched.values());
    router.leases.onChange(doubtAll);
    this.#stops = [network.onReconnect(doubtAll), clock.every(TICK_MS, () => this.#tick())];
  }

  /** The listener misses no change that follows the answer to the first `ask`. */
  watch(componentId: string, worker: string, listener: WatchListener): Watch {
    const subject = changeSubject(this.network, componentId, worker);
    const watched = this.#watched.get(subject) ?? this.#add(subject, componentId, worker);
    watched.listeners.add(listener);
    return {
      ask: watched.ask,
      stop: () => {
        if (!watched.listeners.delete(listener) || watched.listeners.size > 0) return;
        watched.unsubscribe();
        this.#watched.delete(subject);
        for (const each of [this.#answered, this.#due, this.#failed]) each.delete(watched);
      },
    };
  }

  stop(): void {
    for (const stop of this.#stops) stop();
  }

  #add(subject: string, componentId: string, worker: string): Watched {
    const listeners = new Set<WatchListener>();
    const unsubscribe = this.network.subscribe(subject, ({ data }) => {
      if (data.length === 0) return this.#renew([watched]);
      const standing = decodeJson<Standing>(data);
      for (const listener of listeners) listener(standing, false);
    });
    const ask = sharedRuns(() => this.#request(watched));
    const watched: Watched = { componentId, worker, listeners, unsubscribe, ask };
    this.#watched.set(subject, watched);
    return watched;
  }

  async #request(watched: Watched): Promise<Standing> {
    const { componentId: component, worker, listeners } = watched;
    for (const each of [this.#answered, this.#due, this.#failed]) each.delete(watched);
    const request = { action: WATCH_ACTION, uri: '/', args: { component } };
    let standing: Standing;
    try {
      standing = unwrap<Standing>(await this.router.toOwner(worker, request));
    } catch (error) {
      if (listeners.size > 0) this.#failed.add(watched);
      throw error;
    }
    if (listeners.size > 0) this.#answered.set(watched, this.clock.elapsedMs());
    for (const listener of listeners) listener(standing, true);
    return standing;
  }

  #tick(): void {
    for (const [watched, answeredMs] of this.#answered) {
      if (this.clock.elapsedMs() - answeredMs < WATCH_RENEWAL_MS) break;
      this.#answered.delete(watched);
      this.#due.add(watched);
    }
    this.#renew(this.#failed);
  }

  #renew(more: Iterable<Watched> = []): void {
    for (const watched of more) this.#due.add(watched);
    for (const watched of this.#due) {
      if (this.#renewals >= RENEWALS_AT_ONCE) return;
      this.#due.delete(watched);
      this.#renewals++;
      const done = (): void => (this.#renewals--, this.#renew());
      watched.ask().then(done, done);
    }
  }
}
