// Workers are copied at different moments, so a copy can hold one side of a transaction. Each commit
// says which entries of other workers it needs. Their journals are copied on to just there, and
// what that brings in is met likewise. Needs lead only back in time, so this ends.
import { summaryAt } from '@keelson/engine';
import {
  decodeEntry,
  firstIndex,
  workerKey,
  type Entry,
  type Journal,
  type Journals,
  type Page,
  type StoredEntry,
  type StoredPage,
} from '@keelson/journal';

/** A worker that has been in a transaction with others. */
interface Side {
  component: string;
  worker: string;
  /** The last entry that is to be copied, if that is more than has been. */
  last: number;
  needed: number;
  isPrepared: boolean;
}

export class Sides {
  readonly #all = new Map<string, Side>();
  /** For every worker, the index of the last entry that has been copied. */
  readonly #copied = new Map<string, number>();

  constructor(private readonly journals: Journals) {}

  /** Call it for each page that is copied, with the entries that it holds or refers to. */
  notePage(component: string, worker: string, last: number, entries: StoredEntry[]): void {
    this.#copied.set(workerKey(component, worker), last);
    for (const entry of entries) this.#note(component, worker, entry);
  }

  /** The pages that must follow those which were noted. */
  async *missingPages(): AsyncGenerator<[component: string, worker: string, StoredPage]> {
    // A decider forgets a decision once the others have stored it, so a round must find nothing new.
    for (let hasMoved = true; hasMoved;) {
      hasMoved = false;
      for (const [key, side] of this.#all) {
        const before = (side.last = Math.max(side.last, this.#copied.get(key) ?? 0));
        if (before < side.needed || side.isPrepared) await this.#advance(side);
        hasMoved ||= side.last > before;
      }
    }
    for (const [key, { component, worker, last }] of [...this.#all]) {
      const copied = this.#copied.get(key) ?? 0;
      if (last === copied) continue;
      for await (const page of pagesBetween(this.journals.open(component, worker), copied, last))
        yield [component, worker, page];
    }
  }

  #note(component: string, worker: string, stored: StoredEntry): void {
    const { type } = ('packed' in stored ? stored.packed : stored) as Entry;
    if (type !== 'prepare' && type !== 'commit' && type !== 'abort') return;
    this.#of(component, worker).isPrepared = type === 'prepare';
    if (type !== 'commit') return;
    for (const { id, worker, index } of (decodeEntry(stored) as Entry & { type: 'commit' }).needs) {
      const other = this.#of(id, worker);
      other.needed = Math.max(other.needed, index);
    }
  }

  /** Goes on to the entry that is needed, and from there to the end of what is prepared. */
  async #advance(side: Side): Promise<void> {
    const journal = this.journals.open(side.component, side.worker);
    const head = await journal.presentHead();
    if (!head || head.last <= side.last) return;
    const index = Math.max(side.last + 1, firstIndex(head.summary));
    // After a delete or a trim, only the entry that says so accounts for what is gone.
    const isCut = index > side.last + 1;
    const goal = isCut ? head.last : side.needed;
    if (isCut) side.isPrepared = false;
    for await (const batch of journal.read(head, await journal.seek(head, index))) {
      for (const placed of batch) {
        this.#note(side.component, side.worker, placed.entry);
        if (side.isPrepared || placed.index < goal) continue;
        side.last = placed.index;
        return;
      }
    }
    if (side.last < goal) side.last = head.last;
  }

  #of(component: string, worker: string): Side {
    const key = workerKey(component, worker);
    if (!this.#all.has(key))
      this.#all.set(key, { component, worker, last: 0, needed: 0, isPrepared: false });
    return this.#all.get(key)!;
  }
}

/** The entries after the index `copied` and up to `last`, in their pages, cut to fit. */
async function* pagesBetween(
  journal: Journal,
  copied: number,
  last: number,
): AsyncGenerator<StoredPage> {
  const head = (await journal.head())!;
  const summary = last >= firstIndex(head.summary) && (await summaryAt(journal, head, last));
  async function* pages(): AsyncGenerator<Page> {
    for await (const page of journal.pages()) if (page.sequence <= head.sequence) yield page;
    if (head.logged) yield head;
  }
  for await (const page of summary ? pages() : []) {
    if (page.last <= copied) continue;
    if (!summary || page.first > Math.max(copied + 1, firstIndex(summary))) break;
    const { format, parts, blobs } = page;
    const [first, end] = [Math.max(page.first, copied + 1), Math.min(page.last, last)];
    const entries = page.entries?.slice(first - page.first, end + 1 - page.first);
    const after = end < page.last ? summary : page.summary;
    yield { format, first, last: end, blobs, summary: after, entries, parts };
    if ((copied = end) === last) return;
  }
  throw new Error(
    `The worker \`${journal.worker}\` was trimmed or deleted while its side of a transaction was copied; try again`,
  );
}
