// The owner's side of `Watcher`: announces the stored changes of the workers that are watched.
import { ABSENT, type Journals, type Summary } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { changeSubject, WATCH_LIFETIME_MS, type Standing } from '@keelson/routing';
import type { Ports } from './ports';
import type { Worker } from './worker/worker';

const MAX_WATCHED = 500_000;
const SWEEP_MS = 5_000;
/** An append of unknown outcome has most likely landed by then, if it ever does. */
const DOUBT_MS = 1_000;

interface Watched {
  subject: string;
  renewedMs: number;
  announced?: string;
  /** The last page that is on its way, and what it says. */
  storing?: { stored: Promise<unknown>; summary: Summary };
}

export class Announcer {
  /** By the journal's key. Those that were renewed longest ago come first. */
  readonly #watched = new Map<string, Watched>();
  readonly #stops: (() => void)[];

  constructor(
    private readonly ports: Pick<Ports, 'network' | 'clock'>,
    private readonly journals: Journals,
  ) {
    const { network, clock } = ports;
    this.#stops = [
      clock.every(SWEEP_MS, () => this.#sweep()),
      network.onReconnect(() => this.#watched.forEach((each) => this.#doubt(each))),
    ];
  }

  /** Any change that the answer lacks will be announced. `resident` is the worker, if it is in memory. */
  async watch(componentId: string, name: string, resident?: Worker): Promise<Standing> {
    const { network, clock } = this.ports;
    const journal = this.journals.open(componentId, name);
    const earlier = this.#watched.get(journal.key);
    if (!this.#watched.delete(journal.key) && this.#watched.size >= MAX_WATCHED) {
      throw new RiapError(503, 'Overloaded: the executor is at its limit of followed workers');
    }
    const watched = earlier ?? { subject: changeSubject(network, componentId, name), renewedMs: 0 };
    watched.renewedMs = clock.elapsedMs();
    this.#watched.set(journal.key, watched);
    // It may have changed a moment ago, unwatched, in a page that is still on its way.
    if (!earlier && resident && resident.phase.name !== 'loading') this.onChange(resident);
    return standingOf((await journal.presentHead())?.summary ?? ABSENT);
  }

  onChange(worker: Worker): void {
    const watched = this.#watched.size > 0 && this.#watched.get(worker.journal.key);
    if (!watched) return;
    const [stored, { summary }] = [worker.stored(), worker];
    if (watched.storing?.stored === stored) return void (watched.storing.summary = summary);
    const storing = (watched.storing = { stored, summary });
    void stored
      .then(
        () => this.#announce(watched, storing.summary),
        () => this.ports.clock.after(DOUBT_MS, () => this.#doubt(watched)),
      )
      .finally(() => watched.storing === storing && (watched.storing = undefined));
  }

  stop(): void {
    for (const stop of this.#stops) stop();
  }

  #announce(watched: Watched, summary: Summary): void {
    const text = JSON.stringify(standingOf(summary));
    if (text === watched.announced) return;
    this.ports.network.publish(watched.subject, (watched.announced = text));
  }

  #doubt({ subject }: Watched): void {
    this.ports.network.publish(subject, '');
  }

  #sweep(): void {
    for (const [key, { renewedMs }] of this.#watched) {
      if (this.ports.clock.elapsedMs() - renewedMs < WATCH_LIFETIME_MS) return;
      this.#watched.delete(key);
    }
  }
}

/** The revision leaves out what a read itself can append, or a live read would never rest. */
function standingOf(summary: Summary): Standing {
  const {
    status,
    incarnation,
    version,
    calls,
    rewrites,
    start,
    events = 0,
    owedEvents = 0,
  } = summary;
  return {
    revision: [start, status, incarnation, version, calls, rewrites].join(),
    generation: start,
    events,
    appended: events - owedEvents,
  };
}
