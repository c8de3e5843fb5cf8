// Stores one worker's entries, a page at a time: in its own subject, or while it is attached, in the
// thread's log. Its own subject alone decides whose the worker is, so a page there that holds all
// which the log may hold is right whatever has become of the log.
import type { Clock } from '@keelson/types';
import { blobsOf, type Entry, type Summary } from './entries';
import type { Journal } from './journal';
import { encodeLine } from './log-format';
import { emptyAfter, formatOf, joinDrafts, PAGE_LENGTH, type Draft, type Page } from './pages';
import type { SharedLog } from './shared-log';
import type { StoreError } from './store';
import type { Attached, Sharing } from './sharing';

interface Batch extends Draft, PromiseWithResolvers<number> {
  isAlone: boolean;
  /** It holds only marks and the ends of what was prepared, without which nothing can be removed. */
  onlyClears: boolean;
  /** Why it is not known whether the log has it. */
  doubt?: unknown;
}

export interface WriterEvents {
  onStored(elapsedMs: number): void;
  /** After a failure the outcome is unknown, so nothing more may be added. Gives the error. */
  onFailure(cause: unknown): Error;
}

/** Uses that are further apart than this do not make a worker busy. */
const SPELL_MS = 10_000;
const ALONE_TYPES = new Set<Entry['type']>(['delete', 'erase', 'checkpoint', 'trim']);

export class JournalWriter implements Attached {
  /** Of the entries that have been added and are not stored yet. */
  unstoredLength = 0;
  /** Of the last page known to be in its own subject. Every append there is conditional on it. */
  sequence: number;
  /** What follows that page in a log: this thread's, or at first, one that it has sealed. */
  held: Draft | undefined;
  usedMs = -Infinity;
  #uses = 0;
  /** The last page that was stored, wherever that is. */
  #end: Pick<Draft, 'last' | 'summary'> | undefined;
  /** Set only while the last page in its own subject is known to say so. */
  #attachment: { log: SharedLog; after: number } | undefined;
  /** The log that counts it as a member. */
  #log: SharedLog | undefined;
  #wish: 'attach' | 'fold' | 'detach' | undefined;
  #isClosed = false;
  readonly #waiting: Batch[] = [];
  #isWriting = false;
  #last: Promise<number>;
  #gate: Promise<void> | undefined;
  #appending: Promise<unknown> | undefined;
  /** Resolves when the wish has been met, or cannot be. */
  #granted: PromiseWithResolvers<void> | undefined;

  constructor(
    private readonly journal: Journal,
    head: Page | undefined,
    private readonly sharing: Sharing,
    private readonly clock: Clock,
    private readonly events: WriterEvents,
  ) {
    this.sequence = head?.sequence ?? 0;
    this.held = head?.logged;
    this.#end = head && { last: head.last, summary: head.summary };
    this.#last = Promise.resolve(this.sequence);
  }

  /** Adds entries that end at index `last`. They are stored together or not at all. */
  add(added: Entry[], entries: string[], last: number, summary: Summary): void {
    const blobs = added.flatMap(blobsOf);
    // These outlive a purge of what came before, or lead to one, so each begins a page of its own.
    const isAlone = added.some(({ type }) => ALONE_TYPES.has(type));
    const length = entries.reduce((sum, entry) => sum + entry.length, 0);
    let batch = this.#waiting.at(-1);
    if (!batch || isAlone || batch.length + length > PAGE_LENGTH) {
      const { promise, resolve, reject } = Promise.withResolvers<number>();
      const first = last - entries.length + 1;
      batch = {
        format: 1,
        first,
        last,
        summary,
        entries: [],
        length: 0,
        isAlone,
        onlyClears: true,
        promise,
        resolve,
        reject,
      };
      promise.catch(() => {});
      this.#waiting.push(batch);
      this.#last = promise;
    }
    batch.entries.push(...entries);
    batch.onlyClears &&= onlyClears(added.at(-1)!);
    if (blobs.length > 0) batch.blobs = blobs;
    batch.format = Math.max(batch.format, formatOf(entries));
    batch.length += length;
    batch.last = last;
    batch.summary = summary;
    this.unstoredLength += length;
    this.#start();
  }

  /** Nothing that is added from now on is stored before `work` has succeeded. */
  storeAfter(work: Promise<unknown>): void {
    (this.#gate = Promise.all([this.#gate, work]).then(() => {})).catch(() => {});
  }

  /** Resolves when the last entry added so far is stored, to a sequence from which it is found. */
  stored(): Promise<number> {
    return this.#last;
  }

  /** Throws unless what is stored so far is still all of the journal. */
  async confirm(check: () => Promise<unknown>): Promise<void> {
    await this.#last;
    const uses = this.#use();
    const log = this.#attachment?.log;
    this.sharing.waiting++;
    try {
      if (log && (await log.confirm().then(isTrue, isFalse))) return;
      await check();
      if (!log && this.sharing.offer(uses, false)) void this.#ask('attach');
    } finally {
      this.sharing.waiting--;
    }
  }

  /** Whether a page that has been read from its own subject is not beyond what it has put there. */
  async wrote(sequence: number): Promise<boolean> {
    if (sequence > this.sequence) await this.#appending;
    return sequence <= this.sequence;
  }

  fold(): Promise<void> {
    return this.#ask('fold');
  }

  detach(): Promise<void> {
    return this.#ask('detach');
  }

  /** What has been added is still stored, and then the worker is left in its own subject. */
  close(): void {
    this.#isClosed = true;
    if (this.#log) void this.detach();
  }

  #use(): number {
    const nowMs = this.clock.elapsedMs();
    this.#uses = nowMs - this.usedMs < SPELL_MS ? this.#uses + 1 : 1;
    this.usedMs = nowMs;
    return this.#uses;
  }

  #ask(wish: 'attach' | 'fold' | 'detach'): Promise<void> {
    if (wish === 'attach' ? this.#log || this.#isClosed : !this.#log) return Promise.resolve();
    if (this.#wish !== 'detach') this.#wish = wish;
    this.#start();
    return (this.#granted ??= Promise.withResolvers()).promise;
  }

  #start(): void {
    if (this.#isWriting) return;
    this.#isWriting = true;
    // The log gathers for a moment by itself.
    if (this.#attachment) queueMicrotask(() => void this.#write());
    else this.clock.soon(() => void this.#write());
  }

  async #write(): Promise<void> {
    this.sharing.waiting++;
    while (this.#waiting.length > 0 || this.#wish) {
      const [batch, wish, granted] = [this.#waiting.shift(), this.#wish, this.#granted];
      const gate = this.#gate;
      this.#wish = this.#granted = this.#gate = undefined;
      const startedMs = this.clock.elapsedMs();
      if (batch) this.#use();
      try {
        if (gate) await gate;
        if (!batch || wish || !(await this.#share(batch))) await this.#keep(batch, wish);
        if (batch) this.#settle(batch, this.clock.elapsedMs() - startedMs);
      } catch (cause) {
        this.#fail(cause, batch);
      }
      granted?.resolve();
    }
    this.sharing.waiting--;
    this.#isWriting = false;
  }

  /** False if the batch must go to the worker's own subject. */
  #share(batch: Batch): Promise<boolean> | false {
    const log = this.#attachment?.log;
    if (!log || !this.#joinsHeld(batch)) return false;
    const line = encodeLine(this.journal.key, batch);
    if (!log.takes(line)) return false;
    return log.append(this, line).then(
      () => ((this.held = joinDrafts(this.held, batch)), true),
      (error: StoreError) => (error.kind !== 'full' && (batch.doubt = error), false),
    );
  }

  #joinsHeld({ isAlone, length }: Batch): boolean {
    return !isAlone && (this.held?.length ?? 0) + length <= PAGE_LENGTH;
  }

  /** Appends to its own subject what it holds in the log, and the batch. */
  async #keep(batch: Batch | undefined, wish: string | undefined): Promise<void> {
    const [held, before] = [this.held, this.#attachment];
    const next = wish === 'detach' ? undefined : this.#nextAttachment(batch);
    if (next !== before) this.#attachment = undefined;
    if (next && !before) {
      (this.#log = next.log).members.add(this);
      this.sharing.attached.set(this.journal.key, this);
    }
    // A batch that may be in the log goes in the same page, so that nobody sees it come and go.
    const isJoined = held && batch && this.#joinsHeld(batch);
    const pages = (
      isJoined ? [joinDrafts({ ...held, entries: [...held.entries] }, batch)] : [held, batch]
    ).filter((each) => each !== undefined);
    if (pages.length === 0 && next !== before) pages.push(emptyAfter(this.#end!));

    const continues = next && { log: next.log.name, after: next.after };
    for (const page of pages) {
      // What only moves, or leads to a removal, may use the last room in the store.
      const isOwed =
        page.summary.status === 'absent' ||
        page === held ||
        (batch ? batch.onlyClears : before !== undefined);
      const appending = this.journal.append({ ...page, continues }, this.sequence, isOwed);
      await (this.#appending = appending.then((sequence) => {
        this.sequence = sequence;
        this.held = undefined;
      }));
    }
    this.#log?.release(this);
    this.#attachment = next;
    if (!next) this.#leave();
  }

  #nextAttachment(batch: Batch | undefined): { log: SharedLog; after: number } | undefined {
    const summary = (batch ?? this.#end)?.summary;
    if (this.#isClosed || !summary || summary.status === 'absent') return undefined;
    if (this.#attachment) return this.#attachment.log.isRetired ? undefined : this.#attachment;
    if (this.sharing.attached.has(this.journal.key)) return undefined;
    const log = this.sharing.offer(this.#uses, batch !== undefined);
    return log && { log, after: log.sequence };
  }

  #settle(batch: Batch, elapsedMs: number): void {
    this.#end = { last: batch.last, summary: batch.summary };
    this.unstoredLength -= batch.length;
    this.events.onStored(elapsedMs);
    batch.resolve(this.sequence);
  }

  #fail(cause: unknown, batch: Batch | undefined): void {
    this.#isClosed = true;
    this.#attachment = this.#wish = this.held = undefined;
    this.#leave();
    const error = this.events.onFailure(batch?.doubt ?? cause);
    for (const each of [batch, ...this.#waiting.splice(0)]) each?.reject(error);
    this.#granted?.resolve();
  }

  #leave(): void {
    if (!this.#log) return;
    this.#log.leave(this);
    this.#log = undefined;
    this.sharing.attached.delete(this.journal.key);
  }
}

const onlyClears = (entry: Entry): boolean =>
  entry.type === 'mark' || entry.type === 'abort' || (entry.type === 'commit' && !entry.decides);
const isTrue = (): boolean => true;
const isFalse = (): boolean => false;
