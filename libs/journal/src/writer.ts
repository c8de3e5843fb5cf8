import type { Clock } from '@keelson/types';
import type { Summary } from './entries';
import type { Journal } from './journal';
import { formatOf, type PageHeader } from './pages';

interface Batch extends PageHeader, PromiseWithResolvers<number> {
  entries: string[];
  length: number;
}

export interface WriterEvents {
  onStored(elapsedMs: number): void;
  /** After a failure the outcome is unknown, so nothing more may be added. Gives the error. */
  onFailure(cause: unknown): Error;
}

/** In UTF-16 units, so that a page of any text stays under a `max_payload` of 1 MiB. */
const PAGE_LENGTH = 256 * 1024;

/** Appends one page at a time. What is added meanwhile goes out together in the next. */
export class JournalWriter {
  /** Of the entries that have been added and are not stored yet. */
  unstoredLength = 0;
  readonly #waiting: Batch[] = [];
  #busy = false;
  #last: Promise<number>;

  constructor(
    private readonly journal: Journal,
    /** Of the last page known to be stored. Every append is conditional on it. */
    public sequence: number,
    private readonly clock: Clock,
    private readonly events: WriterEvents,
  ) {
    this.#last = Promise.resolve(sequence);
  }

  /** Adds encoded entries that end at index `last`. They are stored together or not at all. */
  add(entries: string[], last: number, summary: Summary, onNewPage: boolean): void {
    const length = entries.reduce((sum, entry) => sum + entry.length, 0);
    let batch = this.#waiting.at(-1);
    if (!batch || onNewPage || batch.length + length > PAGE_LENGTH) {
      const header = { format: 1, first: last - entries.length + 1, last, summary };
      batch = { ...header, entries: [], length: 0, ...Promise.withResolvers<number>() };
      batch.promise.catch(() => {});
      this.#waiting.push(batch);
      this.#last = batch.promise;
    }
    batch.entries.push(...entries);
    batch.format = Math.max(batch.format, formatOf(entries));
    batch.length += length;
    batch.last = last;
    batch.summary = summary;
    this.unstoredLength += length;
    if (this.#busy) return;
    this.#busy = true;
    this.clock.soon(() => void this.#write());
  }

  /** Resolves, to the sequence of its page, when the last entry added so far is stored. */
  stored(): Promise<number> {
    return this.#last;
  }

  async #write(): Promise<void> {
    for (let batch = this.#waiting.shift(); batch; batch = this.#waiting.shift()) {
      const startedMs = this.clock.elapsedMs();
      try {
        this.sequence = await this.journal.append(batch, batch.entries, this.sequence);
      } catch (cause) {
        const error = this.events.onFailure(cause);
        for (const each of [batch, ...this.#waiting.splice(0)]) each.reject(error);
        break;
      }
      this.unstoredLength -= batch.length;
      this.events.onStored(this.clock.elapsedMs() - startedMs);
      batch.resolve(this.sequence);
    }
    this.#busy = false;
  }
}
