import { hash } from 'node:crypto';
import { decodeJson, laterFormat } from '@keelson/types';
import { ABSENT, firstIndex, type Placed, type Position, type Summary } from './entries';
import type { LogCopy } from './log-copy';
import { workerKey } from './log-format';
import {
  decodeEntry,
  emptyAfter,
  encodeDraft,
  encodePage,
  joinDrafts,
  JOURNAL_FORMAT,
  type Draft,
  type Page,
  type PageHeader,
  type StoredEntry,
  type StoredPage,
} from './pages';
import {
  isDamage,
  messagesFrom,
  StoreError,
  UnreadableError,
  type Store,
  type StoredMessage,
  type Subject,
} from './store';

/** Where the latest pages of an attached worker are found. */
export interface Logs {
  /** Those that follow `page`, if this thread is the one that writes them. */
  heldAfter(key: string, page: Page): Draft[] | undefined;
  copyOf(name: string): LogCopy;
}

/** A worker is folded far less often than its head can be read. */
const MAX_READS = 5;
/** Reading back holds a window of entries, which grows for as long as they are small. */
const [FIRST_WINDOW, MAX_WINDOW, WINDOW_BYTES] = [16, 4096, 4 * 1024 * 1024];

/** The index that a worker's blob was put under, or 0 for that of a snapshot. */
export function indexOfBlob(name: string): number {
  return Number(/\/journal-(\d+)\//.exec(name)?.[1] ?? 0);
}

/** One worker's stored entries: a subject of its own, a page to a message, and then maybe a log. */
export class Journal {
  /** How much has been read so far. */
  readBytes = 0;
  readonly key: string;
  readonly #subject: Subject;

  constructor(
    readonly store: Store,
    private readonly logs: Logs,
    readonly componentId: string,
    readonly worker: string,
  ) {
    this.key = workerKey(componentId, worker);
    this.#subject = store.worker('journals', componentId, worker);
  }

  /** The folder of this worker's blobs. */
  get folder(): string {
    return `workers/${this.componentId}/${hash('sha256', this.worker)}`;
  }

  /** The last page of its own subject, from the stream's leader. */
  async lastPage(): Promise<Page | undefined> {
    const message = await this.#subject.last();
    if (!message) return undefined;
    const page = this.#decode(message);
    if (page) return page;
    throw this.#damage(`message ${message.sequence} is not a page`);
  }

  /** The last page, or one that stands for all that it has in a log. */
  async head(): Promise<Page | undefined> {
    let page = await this.lastPage();
    for (let reads = 0; page?.continues; reads++) {
      const held = this.logs.heldAfter(this.key, page);
      if (held) return this.extend(page, held);
      const copy = this.logs.copyOf(page.continues.log);
      await copy.catchUp();
      const logged = copy.pagesOf(this.key, page.continues.after);
      // A fold lets the log be trimmed, so what was read of it counts only if there has been none.
      const before: Page = page;
      page = await this.lastPage();
      if (page?.sequence === before.sequence) return this.extend(before, logged);
      if (reads === MAX_READS) throw new StoreError('unavailable', 'The worker keeps moving');
    }
    return page;
  }

  /**
   * For a worker's next owner: seals the log in which `page` continues, and gives the head. That
   * is sure only while `page` is the last of its own subject, as an append there shows.
   */
  async seize(page: Page): Promise<Page> {
    if (!page.continues) return page;
    const copy = this.logs.copyOf(page.continues.log);
    await copy.seal();
    try {
      return this.extend(page, copy.pagesOf(this.key, page.continues.after));
    } catch (error) {
      await this.store.confirmQuorum();
      if ((await this.lastPage())?.sequence === page.sequence) throw error;
      throw new StoreError('conflict', 'The worker was folded while it was being read');
    }
  }

  /** Puts a seized head in the worker's own subject. */
  async detach(head: Page): Promise<void> {
    await this.append(head.logged ?? emptyAfter(head), head.sequence, true);
  }

  /** The head that `page` makes with the logged pages that follow it. */
  extend(page: Page, drafts: Draft[]): Page {
    let logged: Draft | undefined;
    for (const draft of drafts) {
      const { last } = logged ?? page;
      if (draft.last <= last) continue;
      if (draft.first !== last + 1) throw this.missing(last + 1);
      logged = joinDrafts(logged, draft);
    }
    if (!logged) return page;
    const { sequence, continues } = page;
    const head = this.#decode({ data: Buffer.from(encodeDraft(logged)), sequence });
    if (!head) throw this.missing(logged.first);
    return { ...head, continues, logged };
  }

  /** The head, also on a cluster that has split. */
  async presentHead(): Promise<Page | undefined> {
    await this.store.confirmQuorum();
    return this.head();
  }

  /** Enough to list or delete a damaged worker: its last good page, with the subject's sequence. */
  async salvage(): Promise<Page> {
    const summary: Summary = { ...ABSENT, status: 'halted' };
    let head: Page = { format: 1, first: 0, last: 0, summary, sequence: 0 };
    for await (const message of this.#messages()) {
      head = this.#decode(message) ?? { ...head, sequence: message.sequence };
    }
    return head;
  }

  /** The good pages of its own subject. */
  async *pages(): AsyncGenerator<Page> {
    for await (const message of this.#messages()) {
      const page = this.#decode(message);
      if (page) yield page;
    }
  }

  async *#messages(): AsyncGenerator<StoredMessage> {
    for (let next = 1, found; (found = await messagesFrom(this.#subject, next)).length > 0;) {
      yield* found;
      next = found.at(-1)!.sequence + 1;
    }
  }

  /** The entries from `from` to the end of `head`, some at a time. */
  async *read(head: Page, from?: Position): AsyncGenerator<Placed[]> {
    try {
      yield* this.#read(head, from);
    } catch (error) {
      throw await this.#explain(error, firstIndex(head.summary));
    }
  }

  /** The entries from the one with the index `last` back to the first, some at a time. */
  async *readBack(head: Page, last: number): AsyncGenerator<Placed[]> {
    const first = firstIndex(head.summary);
    for (let count = FIRST_WINDOW; last >= first;) {
      const from = Math.max(first, last - count + 1);
      const [bytesBefore, window] = [this.readBytes, [] as Placed[]];
      for await (const batch of this.read(head, await this.seek(head, from))) {
        for (const placed of batch) if (placed.index <= last) window.push(placed);
        if ((batch.at(-1)?.index ?? 0) >= last) break;
      }
      yield window.reverse();
      last = from - 1;
      count = this.readBytes - bytesBefore < WINDOW_BYTES ? count * 4 : Math.ceil(count / 2);
      count = Math.min(count, MAX_WINDOW);
    }
  }

  /** A blob that the entry with this index, or a later one, refers to. */
  async readBlob(name: string, index: number): Promise<Uint8Array> {
    const data = await this.store.blobs.get(name);
    if (!data) throw await this.#explain(this.missing(index), Math.max(index, indexOfBlob(name)));
    this.readBytes += data.length;
    return data;
  }

  /** Where to read from for this entry. It takes a read for each halving of the stream. */
  async seek(head: Page, index: number): Promise<Position> {
    let [low, high] = [1, head.sequence];
    while (low < high && index < head.first) {
      const middle = Math.ceil((low + high) / 2);
      const message = await this.#subject.next(middle);
      const page = message && this.#decode(message);
      if (!page || page.first > index) high = middle - 1;
      else if (page.last >= index) return { sequence: page.sequence, index };
      else low = page.sequence;
    }
    return { sequence: index < head.first ? low : head.sequence, index };
  }

  /** A delete or a trim takes pages from under a reader, which looks just like damage. */
  async #explain(error: unknown, first: number): Promise<unknown> {
    if (!isDamage(error)) return error;
    await this.store.confirmQuorum();
    const page = await this.lastPage();
    if (page && firstIndex(page.summary) <= first) return error;
    return new StoreError(
      'unavailable',
      'The worker was deleted or trimmed while it was being read',
    );
  }

  async *#read(head: Page, from?: Position): AsyncGenerator<Placed[]> {
    let { sequence, index } = from ?? { sequence: 1, index: firstIndex(head.summary) };
    while (index <= head.last) {
      let pages = [head];
      if (index < head.first) {
        const messages = await messagesFrom(this.#subject, sequence);
        if (messages.length === 0) throw this.missing(index);
        sequence = messages.at(-1)!.sequence + 1;
        pages = messages.flatMap((message) => this.#decode(message) ?? []);
      }
      for (const page of pages) {
        if (page.first > index) throw this.missing(index);
        if (page.last < index) continue;
        yield* this.#entriesOf(page, index, head.last);
        index = page.last + 1;
        if (index > head.last) return;
      }
    }
  }

  /** Stores a page, if the last one still has `lastSequence`. */
  async append(draft: Draft, lastSequence: number, isOwed = false): Promise<number> {
    const data = Buffer.from(encodeDraft(draft));
    if (data.length <= this.store.maxMessageBytes) {
      return this.#subject.append(data, lastSequence, isOwed);
    }
    const part = await this.putPart(draft.first, draft.entries);
    return this.appendParts(draft, [part], lastSequence);
  }

  appendParts(header: PageHeader, parts: string[], lastSequence: number): Promise<number> {
    const text = encodePage(header, `"parts":${JSON.stringify(parts)}`);
    return this.#subject.append(text, lastSequence);
  }

  putPart(index: number, entries: string[]): Promise<string> {
    return this.putBlob(index, Buffer.from(`[${entries.join(',')}]`));
  }

  /** It stays for as long as the page that holds the entry with this index. */
  putBlob(index: number, data: Uint8Array): Promise<string> {
    return this.store.blobs.put(`${this.folder}/journal-${index}`, data);
  }

  /** The index of the last entry in the first page that is left. */
  async firstKept(): Promise<number> {
    const first = await this.#subject.next(1);
    return first ? (this.#decode(first)?.last ?? 0) : Infinity;
  }

  /**
   * Removes what is before the first entry of `head`. The pages go last: they show that this is
   * unfinished. Blobs of snapshots go only if they are to.
   */
  async purge(head: Page, withSnapshots: boolean): Promise<void> {
    const { blobs } = this.store;
    const names = await blobs.list(`${this.folder}/`);
    // After the listing: once the journal is erased, its indexes come round again.
    const { sequence, index } = await this.seek(head, firstIndex(head.summary));
    const message = await this.#subject.next(sequence);
    const page = message && message.sequence <= head.sequence && this.#decode(message);
    if (!page || page.first > index || page.last < index) return;
    for (const name of names) {
      const needed = indexOfBlob(name);
      if (needed < page.first && (needed > 0 || withSnapshots)) await blobs.remove(name);
    }
    await this.#subject.purge(page.sequence);
  }

  /** Removes a journal whose last page, with this sequence, says that it is erased. */
  erase(sequence: number): Promise<void> {
    return this.#subject.purge(sequence + 1);
  }

  /** For whoever is about to append: `head`, unless that is erased. */
  async unlessErased(head: Page | undefined): Promise<Page | undefined> {
    if (!head?.summary.erased) return head;
    await this.erase(head.sequence);
    return undefined;
  }

  missing(index: number): UnreadableError {
    return this.#damage(`entry ${index} is missing`);
  }

  async *#entriesOf(page: Page, from: number, to: number): AsyncGenerator<Placed[]> {
    const { sequence } = page;
    let index = page.first;
    for (const part of page.parts ?? [undefined]) {
      const placed: Placed[] = [];
      const entries: StoredEntry[] =
        part === undefined ? page.entries! : decodeJson(await this.readBlob(part, index));
      for (const stored of entries) {
        if (index >= from && index <= to)
          placed.push({ entry: decodeEntry(stored), sequence, index });
        index++;
      }
      yield placed;
    }
  }

  /** `undefined` if the message is no page. */
  #decode({ data, sequence }: StoredMessage): Page | undefined {
    this.readBytes += data.length;
    let page: StoredPage | null;
    try {
      page = decodeJson(data);
    } catch {
      return undefined;
    }
    if (page && page.format > JOURNAL_FORMAT) {
      throw new UnreadableError('later-format', laterFormat(page, JOURNAL_FORMAT, this.#title));
    }
    return page?.summary && (page.entries ?? page.parts) ? { ...page, sequence } : undefined;
  }

  get #title(): string {
    return `The journal of worker \`${this.worker}\``;
  }

  #damage(what: string): UnreadableError {
    return new UnreadableError('damaged', `${this.#title} is damaged: ${what}`);
  }
}
