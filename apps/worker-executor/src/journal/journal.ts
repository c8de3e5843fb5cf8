import {
  appendMessage,
  checkFormat,
  confirmQuorum,
  decodeJson,
  purgeSubject,
  readMessage,
  sha256,
  type Blobs,
  type Bus,
  type StoredMessage,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { readBatch } from './batch-read';
import {
  JOURNAL_FORMAT,
  type Entry,
  type Page,
  type Placed,
  type Position,
  type StoredPage,
  type Summary,
} from './entries';
import { journalStoreOf, placeIn, type Place } from './stores';

/** Entries are missing. A delete by another owner looks the same, so check the head first. */
export class JournalGapError extends RiapError {
  constructor(worker: string, index: number) {
    super(500, `The journal of worker \`${worker}\` is damaged: entry ${index} is missing`);
  }
}

export interface Draft {
  first: number;
  last: number;
  summary: Summary;
}

/** One worker's stored entries: a subject of its own, a page to a message. */
export class Journal {
  /** How much has been read so far. */
  readBytes = 0;
  readonly #place: Place;

  constructor(
    private readonly bus: Bus,
    private readonly blobs: Blobs,
    readonly componentId: string,
    readonly worker: string,
  ) {
    this.#place = placeIn(journalStoreOf(bus, worker), componentId, worker);
  }

  /** The folder of this worker's blobs. */
  get folder(): string {
    return `workers/${this.componentId}/${sha256(this.worker)}`;
  }

  /** The last page, from the stream's leader. */
  async head(): Promise<Page | undefined> {
    const { stream, subject } = this.#place;
    const message = await readMessage(this.bus, stream, { last_by_subj: subject });
    return message && this.#decode(message);
  }

  /** The last page, also on a cluster that has split. */
  async presentHead(): Promise<Page | undefined> {
    await confirmQuorum(this.bus);
    return this.head();
  }

  /** The entries from `from` to the end of `head`, some at a time. */
  async *read(head: Page, from?: Position): AsyncGenerator<Placed[]> {
    let { sequence, index } = from ?? { sequence: 1, index: head.summary.start };
    while (index <= head.last) {
      for (const page of index >= head.first ? [head] : await this.#pagesFrom(sequence, index)) {
        if (page.first > index) throw new JournalGapError(this.worker, index);
        sequence = page.sequence + 1;
        if (page.last < index) continue;
        let next = page.first;
        for (const part of page.parts ?? [undefined]) {
          const entries = part === undefined ? page.entries! : await this.#readPart(part, next);
          const placed = entries.map((entry) => ({
            entry,
            sequence: page.sequence,
            index: next++,
          }));
          yield placed.filter((each) => each.index >= index);
        }
        index = page.last + 1;
        if (index > head.last) return;
      }
    }
  }

  /** Stores a page of entries, given as JSON, if the last page still has `lastSequence`. */
  async append(draft: Draft, entries: string[], lastSequence: number): Promise<number> {
    const data = Buffer.from(pageText(draft, `"entries":[${entries.join(',')}]`));
    if (data.length <= this.bus.maxBodyBytes) {
      return appendMessage(this.bus, this.#place.subject, data, lastSequence);
    }
    return this.appendParts(draft, [await this.putPart(draft.summary, entries)], lastSequence);
  }

  appendParts(draft: Draft, parts: string[], lastSequence: number): Promise<number> {
    const text = pageText(draft, `"parts":${JSON.stringify(parts)}`);
    return appendMessage(this.bus, this.#place.subject, text, lastSequence);
  }

  putPart({ start }: Summary, entries: string[]): Promise<string> {
    return this.blobs.put(`${this.folder}/journal-${start}`, Buffer.from(`[${entries.join(',')}]`));
  }

  /** Removes the pages before a tombstone's, and the blobs of the lives that it ended. */
  async purge(tombstone: Position): Promise<void> {
    await purgeSubject(this.bus, this.#place.stream, this.#place.subject, tombstone.sequence);
    for (const name of await this.blobs.list(`${this.folder}/`)) {
      const start = Number(/\/journal-(\d+)\//.exec(name)?.[1] ?? 0);
      if (start < tombstone.index) await this.blobs.remove(name);
    }
  }

  async #pagesFrom(sequence: number, index: number): Promise<Page[]> {
    const batch = await readBatch(this.bus, this.#place, sequence);
    if (batch.length > 0) return batch.map((message) => this.#decode(message));
    const { stream, subject } = this.#place;
    const message = await readMessage(this.bus, stream, { seq: sequence, next_by_subj: subject });
    if (!message) throw new JournalGapError(this.worker, index);
    return [this.#decode(message)];
  }

  async #readPart(name: string, index: number): Promise<Entry[]> {
    const data = await this.blobs.get(name);
    if (!data) throw new JournalGapError(this.worker, index);
    this.readBytes += data.length;
    return decodeJson(data);
  }

  #decode({ data, sequence }: StoredMessage): Page {
    const what = `The journal of worker \`${this.worker}\``;
    this.readBytes += data.length;
    let page: StoredPage;
    try {
      page = decodeJson(data);
    } catch {
      throw new RiapError(500, `${what} is damaged: message ${sequence} is not JSON`);
    }
    return { ...checkFormat(page, JOURNAL_FORMAT, what), sequence };
  }
}

function pageText({ first, last, summary }: Draft, content: string): string {
  const range = `"first":${first},"last":${last}`;
  return `{"format":${JOURNAL_FORMAT},${range},"summary":${JSON.stringify(summary)},${content}}`;
}
