import { gather } from '@keelson/bus';
import type { Stats } from '../stats';
import type { Summary } from './entries';
import type { Draft, Journal } from './journal';

interface Batch extends Draft, PromiseWithResolvers<number> {
  entries: string[];
  length: number;
}

/** In UTF-16 units, so that a page of any text stays under a `max_payload` of 1 MiB. */
const PAGE_LENGTH = 256 * 1024;

/** Appends one page at a time. What is added meanwhile goes out together in the next. */
export class JournalWriter {
  readonly #waiting: Batch[] = [];
  #busy = false;
  #last: Promise<number>;

  constructor(
    private readonly journal: Journal,
    /** Of the last page known to be stored. Every append is conditional on it. */
    public sequence: number,
    private readonly stats: Stats,
    /** After a failure the outcome is unknown, so nothing more may be added. Gives the error. */
    private readonly onFailure: (error: unknown) => Error,
  ) {
    this.#last = Promise.resolve(sequence);
  }

  /** Adds entries that end at index `last`. They are stored together or not at all. */
  add(entries: string[], last: number, summary: Summary, onNewPage: boolean): void {
    const length = entries.reduce((sum, entry) => sum + entry.length, 0);
    let batch = this.#waiting.at(-1);
    if (!batch || onNewPage || batch.length + length > PAGE_LENGTH) {
      const first = last - entries.length + 1;
      batch = { first, last, summary, entries: [], length: 0, ...Promise.withResolvers<number>() };
      batch.promise.catch(() => {});
      this.#waiting.push(batch);
      this.#last = batch.promise;
    }
    batch.entries.push(...entries);
    batch.length += length;
    batch.last = last;
    batch.summary = summary;
    if (this.#busy) return;
    this.#busy = true;
    gather(() => void this.#write());
  }

  /** Resolves, to the sequence of its page, when the last entry added so far is stored. */
  stored(): Promise<number> {
    return this.#last;
  }

  async #write(): Promise<void> {
    for (let batch = this.#waiting.shift(); batch; batch = this.#waiting.shift()) {
      const startedMs = performance.now();
      try {
        this.sequence = await this.journal.append(batch, batch.entries, this.sequence);
      } catch (cause) {
        this.stats.add('failedAppends');
        const error = this.onFailure(cause);
        for (const each of [batch, ...this.#waiting.splice(0)]) each.reject(error);
        break;
      }
      this.stats.observe('append', performance.now() - startedMs);
      batch.resolve(this.sequence);
    }
    this.#busy = false;
  }
}
