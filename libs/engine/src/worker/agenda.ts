// Finds the hints of this thread's workers as they fall due, and has each worker attend to its own.
import { hintsIn, SLOT_MS, slotOf, type Hint } from '@keelson/journal';
import { shardOf } from '@keelson/routing';
import { levelOf } from '../errors';
import type { Ownership } from '../ownership';
import type { Ports } from '../ports';

/** Each slot is listed before it begins. */
const LOOK_MS = SLOT_MS / 2;
/** All of the past is listed again for what a former owner stored late. */
const REVIEW_MS = 60_000;
const PARALLEL_HINTS = 64;
/** One that waits for its worker's turn gives up its place after this long, if few enough have. */
const PATIENCE_MS = 250;
const MAX_PATIENT = 128;
/** No more are listed while so many wait for their turn. */
const MAX_READY = 10_000;

export class Agenda {
  /** The hints that are waiting or being attended to, and how to call each off. */
  readonly #known = new Map<string, () => void>();
  readonly #ready = new Set<Hint>();
  #attending = 0;
  #patient = 0;
  /** The last slot that has been listed, or is being. */
  #listed = -1;
  #reviewedMs = -Infinity;
  #isLooking = false;
  readonly #stopLooking: () => void;

  constructor(
    private readonly ports: Pick<Ports, 'store' | 'clock' | 'monitor'>,
    private readonly ownership: Ownership,
    private readonly attend: (hint: Hint) => Promise<void>,
  ) {
    this.#stopLooking = ports.clock.every(LOOK_MS, () => this.#look());
    ownership.leases.onChange(() => {
      this.#reviewedMs = -Infinity;
      this.#look();
    });
  }

  /** Hears of a hint that is stored. One in a slot that is yet to be listed is found then. */
  note(hint: Hint): void {
    const key = keyOf(hint);
    if (slotOf(hint.time) > this.#listed || this.#known.has(key) || !this.#isOwn(hint)) return;
    const { clock } = this.ports;
    const wait = (): void => {
      const delayMs = hint.time - clock.now();
      if (delayMs > 0)
        return void this.#known.set(key, clock.after(Math.min(delayMs, SLOT_MS), wait));
      this.#known.set(key, () => this.#ready.delete(hint));
      this.#ready.add(hint);
      this.#attendReady();
    };
    wait();
  }

  /** Drops the waits that were counted from an earlier time, and lists the hints anew. */
  lookAgain(): void {
    if (this.#isLooking || this.#attending + this.#patient > 0) return;
    for (const cancel of this.#known.values()) cancel();
    this.#known.clear();
    this.#reviewedMs = -Infinity;
    this.#look();
  }

  stop(): void {
    this.#stopLooking();
    for (const cancel of this.#known.values()) cancel();
  }

  #isOwn({ worker }: Hint): boolean {
    return this.ownership.serves(shardOf(worker));
  }

  #look(): void {
    if (this.#isLooking || this.ownership.stopping || this.#ready.size >= MAX_READY) return;
    this.#isLooking = true;
    void this.#list()
      .catch((error: unknown) => this.#fail(error))
      .finally(() => (this.#isLooking = false));
  }

  async #list(): Promise<void> {
    const { store, clock } = this.ports;
    const isReview = clock.elapsedMs() >= this.#reviewedMs + REVIEW_MS;
    if (isReview) this.#reviewedMs = clock.elapsedMs();
    const first = isReview ? 0 : this.#listed + 1;
    const last = (this.#listed = slotOf(clock.now()) + 1);
    for await (const hints of hintsIn(store, first, last)) {
      for (const hint of hints) {
        if (this.#ready.size >= MAX_READY) return void (this.#reviewedMs = -Infinity);
        this.note(hint);
      }
    }
  }

  #attendReady(): void {
    for (const hint of this.#ready) {
      if (this.#attending >= PARALLEL_HINTS) return;
      this.#ready.delete(hint);
      // From here on, the same hint is another that was stored anew.
      this.#known.delete(keyOf(hint));
      if (!this.#isOwn(hint)) continue;
      void this.#attendTo(hint);
    }
  }

  async #attendTo(hint: Hint): Promise<void> {
    let isPatient = false;
    this.#attending++;
    const cancel = this.ports.clock.after(PATIENCE_MS, () => {
      if (this.#patient >= MAX_PATIENT) return;
      [isPatient, this.#patient, this.#attending] = [true, this.#patient + 1, this.#attending - 1];
      this.#attendReady();
    });
    await this.attend(hint).catch((error: unknown) => this.#fail(error));
    cancel();
    if (isPatient) this.#patient--;
    else this.#attending--;
    this.#attendReady();
  }

  /** The hint is still stored, so the next look finds it again. */
  #fail(err: unknown): void {
    this.#reviewedMs = -Infinity;
    this.ports.monitor.log[levelOf(err)]({ err }, 'attending to what is due failed');
  }
}

const keyOf = ({ time, componentId, worker }: Hint): string => `${time} ${componentId} ${worker}`;
