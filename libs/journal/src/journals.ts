import { inParallel, type Clock } from '@keelson/types';
import { ERASE_AFTER_MS } from './entries';
import { Journal, type Logs } from './journal';
import { LogCopy } from './log-copy';
import { workerOfKey } from './log-format';
import type { Draft, Page } from './pages';
import type { Sharing } from './sharing';
import { isDamage, StoreError, type Store } from './store';

/** A copy only grows, so it is dropped after this long. */
const COPY_LIFETIME_MS = 15_000;
const PARALLEL_RECOVERIES = 16;

/** The journals in a store, as one thread sees them. */
export class Journals implements Logs {
  readonly #copies = new Map<string, { copy: LogCopy; madeMs: number }>();

  constructor(
    readonly store: Store,
    private readonly clock: Clock,
    /** Given by a thread that writes journals. */
    private readonly sharing?: Sharing,
  ) {}

  open(componentId: string, worker: string): Journal {
    return new Journal(this.store, this, componentId, worker);
  }

  heldAfter(key: string, { sequence }: Page): Draft[] | undefined {
    const own = this.sharing?.attached.get(key);
    if (own?.sequence !== sequence) return undefined;
    return own.held ? [own.held] : [];
  }

  copyOf(name: string): LogCopy {
    this.forget();
    if (!this.#copies.has(name)) {
      const copy = new LogCopy(name, this.store.log(name));
      this.#copies.set(name, { copy, madeMs: this.clock.elapsedMs() });
    }
    return this.#copies.get(name)!.copy;
  }

  /** Drops the copies of logs that were read a while ago, or with `all`, at any time. */
  forget(all = false): void {
    for (const [name, { madeMs }] of this.#copies) {
      if (all || this.clock.elapsedMs() - madeMs > COPY_LIFETIME_MS) this.#copies.delete(name);
    }
  }

  /** Folds all that is in a log which its owner has left, and removes it. */
  async recover(name: string): Promise<void> {
    const copy = this.copyOf(name);
    await copy.seal();
    await this.store.confirmQuorum();
    await inParallel(copy.keys(), PARALLEL_RECOVERIES, (key) =>
      this.#fold(key, copy.pagesOf(key).at(-1)!),
    );
    await this.store.log(name).purge();
    this.#copies.delete(name);
  }

  async #fold(key: string, logged: Draft): Promise<void> {
    const journal = this.open(...workerOfKey(key));
    const page = await journal.lastPage().catch((error: unknown) => {
      if (isDamage(error)) return journal.salvage();
      throw error;
    });
    if (page && page.last >= logged.last) return;
    // Even with nothing to fold, only an append shows that the page was not read as it used to be.
    if (page) return journal.detach(await journal.seize(page));
    if (this.clock.now() - logged.summary.updatedAt > ERASE_AFTER_MS) return;
    throw new StoreError('unavailable', 'A journal was read as it used to be');
  }
}
