// Moves the clock from one thing that is due to the next, and lets each run to its end.
import { setTimeout as sleep } from 'node:timers/promises';
import { NOT_STARTED, type TriggerInfo } from '@keelson/api';
import { jetstreamStore, type Bus } from '@keelson/bus';
import { hintsIn, Journals, slotOf, type Owner, type Page, type Store } from '@keelson/journal';
import { systemClock, type ClockShift } from '@keelson/types';

const POLL_MS = 3;
const SETTLE_WITHIN_MS = 60_000;
const MAX_STOPS = 2_000;

/** What is under way, if anything; else a text that differs if anything has happened. */
type Look = { busy: string } | { state: string };

export class Time {
  readonly #store: Store;

  constructor(
    private readonly bus: Bus,
    private readonly shift: ClockShift,
  ) {
    this.#store = jetstreamStore(bus);
  }

  async advance(timeMs: number, skip: boolean): Promise<void> {
    let leftMs = timeMs;
    await this.settle();
    for (let stops = 0; !skip; stops++) {
      const { time = Infinity } = (await this.#firstDue(systemClock.now() + leftMs)) ?? {};
      const stepMs = Math.max(0, time - systemClock.now());
      if (stepMs > leftMs) break;
      if (stops === MAX_STOPS) {
        throw new Error(
          `More than ${MAX_STOPS} things fell due, and the clock stopped there; move it by less, or pass { skip: true }`,
        );
      }
      this.shift.forward(stepMs);
      leftMs -= stepMs;
      await this.settle();
    }
    this.shift.forward(leftMs);
    await this.settle();
  }

  /** Workers are looked at one by one, so only two equal looks show that all were at rest at once. */
  async settle(): Promise<void> {
    const endMs = performance.now() + SETTLE_WITHIN_MS;
    // What falls due in real time meanwhile is not waited for, or a slow `cron` would never end it.
    const until = systemClock.now();
    for (let last: string | undefined; ;) {
      const look = await this.#look(until);
      if ('state' in look && look.state === last) return;
      last = 'state' in look ? look.state : undefined;
      if (performance.now() > endMs) {
        const what = 'busy' in look ? look.busy : 'a worker';
        throw new Error(`After ${SETTLE_WITHIN_MS / 1000} s, ${what} still has work to do`);
      }
      if ('busy' in look) await sleep(POLL_MS);
    }
  }

  async #look(until: number): Promise<Look> {
    const due = await this.#firstDue(until);
    if (due) {
      this.shift.announce();
      return { busy: due.what };
    }
    const states: string[] = [];
    for (const owner of await this.#store.workers('markers')) {
      const head = await this.#headOf(owner);
      const { owed, queued, status } = head?.summary ?? {};
      if (owed || (queued && status === 'live')) return { busy: `the worker \`${owner.worker}\`` };
      states.push(`${owner.componentId} ${owner.worker} ${head?.last}`);
    }
    return { state: states.sort().join('\n') };
  }

  /** Of the workers' hints and the `cron` triggers, up to a time. */
  async #firstDue(until: number): Promise<{ time: number; what: string } | undefined> {
    const triggers = await this.bus.call<TriggerInfo[]>('/definitions/triggers', {});
    const found = triggers.flatMap(({ name, due, waiting }) => {
      const what = `the trigger \`${name}\``;
      if (due !== null) return { time: Date.parse(due), what };
      return waiting === NOT_STARTED ? { time: 0, what } : [];
    });
    search: for await (const hints of hintsIn(this.#store, 0, slotOf(until))) {
      for (const hint of hints) {
        // One whose worker was never stored stays for a while, and does nothing.
        if (hint.time > until || !(await this.#headOf(hint))) continue;
        found.push({ time: hint.time, what: `the worker \`${hint.worker}\`` });
        break search;
      }
    }
    return found.filter(({ time }) => time <= until).sort((one, other) => one.time - other.time)[0];
  }

  #headOf({ componentId, worker }: Owner): Promise<Page | undefined> {
    return new Journals(this.#store, systemClock).open(componentId, worker).head();
  }
}
