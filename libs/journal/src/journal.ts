import { hash } from 'node:crypto';
import { decodeJson, laterFormat } from '@keelson/types';
import { ABSENT, type Placed, type Position, type Summary } from './entries';
import {
  decodeEntry,
  encodePage,
  JOURNAL_FORMAT,
  type Page,
  type PageHeader,
  type StoredEntry,
  type StoredPage,
} from './pages';
import {
  isDamage,
  StoreError,
  UnreadableError,
  type Store,
  type StoredMessage,
  type Subject,
} from './store';

/** One worker's stored entries: a subject of its own, a page to a message. */
export class Journal {
  /** How much has been read so far. */
  readBytes = 0;
  readonly #subject: Subject;

  constructor(
    readonly store: Store,
    readonly componentId: string,
    readonly worker: string,
  ) {
    this.#subject = store.worker('journals', componentId, worker);
  }

  /** The folder of this worker's blobs. */
  get folder(): string {
    return `workers/${this.componentId}/${hash('sha256', this.worker)}`;
  }

  /** The last page, from the stream's leader. */
  async head(): Promise<Page | undefined> {
    const message = await this.#subject.last();
    if (!message) return undefined;
    const page = this.#decode(message);
    if (page) return page;
    throw this.#damage(`message ${message.sequence} is not a page`);
  }

  /** The last page, also on a cluster that has split. */
  async presentHead(): Promise<Page | undefined> {
    await this.store.confirmQuorum();
    return this.head();
  }

  /** Enough to list or delete a damaged worker: its last good page, with the subject's sequence. */
  async salvage(): Promise<Page> {
    const summary: Summary = { ...ABSENT, status: 'halted' };
    let head: Page = { format: 1, first: 0, last: 0, summary, sequence: 0 };
    for (let messages; (messages = await this.#messagesFrom(head.sequence + 1)).length > 0;) {
      for (const message of messages) {
        head = this.#decode(message) ?? { ...head, sequence: message.sequence };
      }
    }
    return head;
  }

  /** The entries from `from` to the end of `head`, some at a time. */
  async *read(head: Page, from?: Position): AsyncGenerator<Placed[]> {
    try {
      yield* this.#read(head, from);
    } catch (error) {
      // A delete takes pages from under a reader, which looks just like damage.
      if (!isDamage(error) || (await this.presentHead())?.summary.start === head.summary.start)
        throw error;
      throw new StoreError('unavailable', 'The worker was deleted while it was being read');
    }
  }

  async *#read(head: Page, from?: Position): AsyncGenerator<Placed[]> {
    let { sequence, index } = from ?? { sequence: 1, index: head.summary.start };
    while (index <= head.last) {
      let pages = [head];
      if (index < head.first) {
        const messages = await this.#messagesFrom(sequence);
        if (messages.length === 0) throw this.missing(index);
        sequence = messages.at(-1)!.sequence + 1;
        pages = messages.flatMap((message) => this.#decode(message) ?? []);
      }
      for (const page of pages) {
        if (page.first > index) throw this.missing(index);
        if (page.last < index) continue;
        yield* this.#entriesOf(page, index);
        index = page.last + 1;
        if (index > head.last) return;
      }
    }
  }

  /** Stores a page of encoded entries, if the last page still has `lastSequence`. */
  async append(header: PageHeader, entries: string[], lastSequence: number): Promise<number> {
    const data = Buffer.from(encodePage(header, `"entries":[${entries.join(',')}]`));
    if (data.length <= this.store.maxMessageBytes) {
      return this.#subject.append(data, lastSequence, header.summary.status === 'absent');
    }
    return this.appendParts(header, [await this.putPart(header.summary, entries)], lastSequence);
  }

  appendParts(header: PageHeader, parts: string[], lastSequence: number): Promise<number> {
    const text = encodePage(header, `"parts":${JSON.stringify(parts)}`);
    return this.#subject.append(text, lastSequence);
  }

  putPart({ start }: Summary, entries: string[]): Promise<string> {
    const data = Buffer.from(`[${entries.join(',')}]`);
    return this.store.blobs.put(`${this.folder}/journal-${start}`, data);
  }

  /** Whether any page is left from before the tombstone with this index. */
  async holdsPagesBefore(index: number): Promise<boolean> {
    const first = await this.#subject.next(1);
    return first !== undefined && (this.#decode(first)?.last ?? 0) < index;
  }

  /** Removes the lives that a tombstone ended. The pages go last: they show that this is unfinished. */
  async purge(tombstone: Position): Promise<void> {
    const { blobs } = this.store;
    for (const name of await blobs.list(`${this.folder}/`)) {
      const start = Number(/\/journal-(\d+)\//.exec(name)?.[1] ?? 0);
      if (start < tombstone.index) await blobs.remove(name);
    }
    await this.#subject.purge(tombstone.sequence);
  }

  missing(index: number): UnreadableError {
    return this.#damage(`entry ${index} is missing`);
  }

  async *#entriesOf(page: Page, from: number): AsyncGenerator<Placed[]> {
    const { sequence } = page;
    let index = page.first;
    for (const part of page.parts ?? [undefined]) {
      const placed: Placed[] = [];
      for (const stored of part === undefined ? page.entries! : await this.#readPart(part, index)) {
        if (index >= from) placed.push({ entry: decodeEntry(stored), sequence, index });
        index++;
      }
      yield placed;
    }
  }

  async #messagesFrom(sequence: number): Promise<StoredMessage[]> {
    const batch = await this.#subject.batch(sequence);
    if (batch.length > 0) return batch;
    // A replica may be behind. Only the leader can say that there is no more.
    const message = await this.#subject.next(sequence);
    return message ? [message] : [];
  }

  async #readPart(name: string, index: number): Promise<StoredEntry[]> {
    const data = await this.store.blobs.get(name);
    if (!data) throw this.missing(index);
    this.readBytes += data.length;
    return decodeJson(data);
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
