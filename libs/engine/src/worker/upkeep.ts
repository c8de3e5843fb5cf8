// What a worker must do at some time, though nobody calls it. Its summary names the time of its one
// hint, which is stored before the entry that says so, and removed only after a later entry is.
import { ERASE_AFTER_MS, hintSubject, LATEST_TIME, type Subject } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { DEFAULT_SETTINGS, type ComponentSettings } from '@keelson/types';
import { retryLater } from '../errors';
import { fireTimers, timersDue } from '../outbox/firing';
import { forgetSenders } from '../outbox/receiving';
import { isCongested } from '../outbox/sending';
import { expiryDue, isErasable } from './expiry';
import type { Jobs } from './jobs';
import { trimDue, trimIfDue } from './trim';
import type { Worker } from './worker';

/** A worker spends at most about one part in this many of its time on checkpoints. */
const DUTY = 10;
const FIRST_PAUSE_MS = 2_000;
/** A worker whose hint is this late was never stored, and is not about to be. */
const ORPHAN_MS = 10 * 60_000;
/** How long timers wait for room in the outbox. */
const CONGESTED_MS = 100;

export class Upkeep {
  /** Those of its version, once that is known. */
  #settings: ComponentSettings = DEFAULT_SETTINGS;
  /** For a trim or an erasure. */
  #notBefore = 0;
  #pauseMs = 0;
  #fireNotBefore = 0;
  #attending: Promise<unknown> = Promise.resolve();
  /** While it is attended to, when it is next due is settled only at the end. */
  #isAttending = false;

  constructor(
    private readonly worker: Worker,
    private readonly jobs: Jobs,
    /** Tells this thread's agenda of a new hint. */
    private readonly onHint: (time: number) => void,
  ) {}

  /** Call it after each change of the ledger or the guest. */
  review(): void {
    const { phase, summary } = this.worker;
    if ('guest' in phase) this.#settings = phase.guest.code.settings;
    if (this.#isAttending || phase.name === 'abandoned') return;
    const due = this.#due();
    if (due < (summary.due ?? Infinity)) void this.#replaceHint(due).catch(() => {});
  }

  /** Call it before a worker that is asleep is changed, which would not know its settings. */
  async learn(version: number): Promise<void> {
    const { ports, component, ledger } = this.worker;
    const { rewrites } = ledger.summary;
    try {
      const { settings } = await ports.components.describe(component, version);
      if (rewrites === ledger.summary.rewrites) this.#settings = settings;
    } catch (error) {
      // Its component has been removed.
      if (!(error instanceof RiapError && error.status === 404)) throw error;
    }
  }

  /** Does all that is due, for the hint with this time. */
  attend(time: number): Promise<void> {
    const attending = this.#attending.then(() => this.#attend(time));
    this.#attending = attending.catch(() => {});
    return attending;
  }

  #due(): number {
    const { ledger, summary, clock } = this.worker;
    const { keepHistoryMs, expireAfterMs } = this.#settings;
    let due = Infinity;
    if (summary.status === 'absent') {
      if (isErasable(summary)) due = Math.max(this.#notBefore, summary.updatedAt + ERASE_AFTER_MS);
    } else {
      due = Math.max(this.#fireNotBefore, timersDue(this.worker));
      if (expireAfterMs) due = Math.min(due, expiryDue(ledger, expireAfterMs));
      if (keepHistoryMs)
        due = Math.min(due, Math.max(this.#notBefore, trimDue(ledger, keepHistoryMs)));
    }
    if (due === Infinity || due >= (summary.due ?? Infinity)) return due;
    // Nothing is gained by a hint before the one that is already due.
    return Math.min(Math.max(Math.ceil(due), clock.now()), summary.due ?? LATEST_TIME);
  }

  async #attend(time: number): Promise<void> {
    const { worker } = this;
    const subject = this.#subject(time);
    const hint = await subject.last();
    if (!hint) return;
    if (worker.ledger.last === 0) {
      if (time + ORPHAN_MS < worker.clock.now()) await subject.purge(hint.sequence + 1);
      return;
    }
    this.#isAttending = true;
    try {
      await this.#work();
    } finally {
      this.#isAttending = false;
    }
    const isErased = await this.#eraseIfDue();
    if (!isErased) await this.#replaceHint(this.#due(), time);
    await subject.purge(hint.sequence + 1);
  }

  async #work(): Promise<void> {
    const { worker, jobs } = this;
    const { clock, ledger } = worker;
    if (worker.summary.status === 'absent') return;
    if (timersDue(worker) <= clock.now()) {
      await worker.mailbox.take(() => fireTimers(worker));
      if (isCongested(worker)) this.#fireNotBefore = clock.now() + CONGESTED_MS;
    }
    const { version } = worker.summary;
    const { settings } = await worker.ports.components.describe(worker.component, version);
    // An update meanwhile has brought its own.
    if (version === worker.summary.version) this.#settings = settings;
    const { keepHistoryMs, expireAfterMs } = this.#settings;
    const isExpired = (): boolean =>
      worker.summary.status !== 'absent' &&
      this.#settings.expireAfterMs !== undefined &&
      expiryDue(ledger, this.#settings.expireAfterMs) <= clock.now();
    if (expireAfterMs && isExpired())
      return worker.mailbox.take(() => jobs.delete(undefined, isExpired));

    if (!keepHistoryMs || this.#notBefore > clock.now()) return;
    const before = clock.now();
    const costMs = await trimIfDue(worker, jobs, keepHistoryMs).catch((error: unknown) => {
      worker.requireUsable();
      worker.report('trimming a history failed', error);
      return 0;
    });
    // What could not be done is tried again, after a wait that grows.
    const hasFailed = trimDue(ledger, keepHistoryMs) <= before;
    this.#pauseMs = hasFailed ? Math.min(2 * this.#pauseMs || FIRST_PAUSE_MS, ERASE_AFTER_MS) : 0;
    this.#notBefore = clock.now() + Math.max(this.#pauseMs, DUTY * costMs);
  }

  /** The entry that says so shuts out other owners, and whoever finds it finishes the work. */
  async #eraseIfDue(): Promise<boolean> {
    const { worker, jobs } = this;
    const isDue = (): boolean =>
      worker.summary.status === 'absent' && this.#due() <= worker.clock.now();
    if (!isDue()) return false;
    await jobs.purge();
    await forgetSenders(worker);
    const stored = await worker.mailbox.take(() => {
      if (!isDue() || !jobs.isAtRest || worker.summary.owed || worker.ledger.senders.size > 0)
        return undefined;
      worker.append({ type: 'erase', at: worker.clock.now() });
      worker.abandon(retryLater('The worker was erased'));
      return { sequence: worker.stored() };
    });
    if (stored) await worker.journal.erase(await stored.sequence);
    else this.#notBefore = worker.clock.now() + ORPHAN_MS;
    return stored !== undefined;
  }

  /** Stores a hint for `due`, and removes the one before, unless that is `attended` to. */
  async #replaceHint(due: number, attended?: number): Promise<void> {
    const { worker } = this;
    const before = worker.summary.due;
    const time = due === Infinity ? undefined : Math.min(Math.ceil(due), LATEST_TIME);
    const isNew = time !== undefined && (time !== before || time === attended);
    const old =
      before === undefined || before === time || before === attended
        ? undefined
        : this.#subject(before);
    const isOwed = worker.summary.status === 'absent';
    const ready = Promise.all([
      old?.last(),
      isNew && this.#subject(time).append('', undefined, isOwed),
    ]);
    worker.storeAfter(ready);
    worker.append({ type: 'due', at: worker.clock.now(), time });
    const [[hint]] = await Promise.all([ready, worker.stored()]);
    if (isNew) this.onHint(time);
    // One that stays does no harm: it is removed when it falls due.
    if (hint) await old!.purge(hint.sequence + 1).catch(() => {});
  }

  #subject(time: number): Subject {
    const { ports, component, name } = this.worker;
    return hintSubject(ports.store, { time, componentId: component.id, worker: name });
  }
}
