import {
  confirmQuorum,
  JETSTREAM_CODES,
  OUT_OF_SPACE,
  shardOf,
  StorageError,
  type ComponentRecord,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import type { Guest } from '../guest/guest';
import type { Entry, Page, Position, Summary } from '../journal/entries';
import { Journal, JournalGapError } from '../journal/journal';
import { JournalWriter } from '../journal/writer';
import type { Host } from '../thread/host';
import { retryLater } from '../thread/ownership';
import { Ledger } from './ledger';
import { Mailbox } from './mailbox';
import { Marker } from './marker';
import { SnapshotPace } from './snapshot-pace';
import { SnapshotStore } from './snapshots';
import { loadLedger, type Loaded } from './wake';

/**
 * A worker in one thread's memory. Its ledger and guest run ahead of the journal by the entries
 * being written. If a write fails they are wrong for good, so the whole object is abandoned and
 * the next request loads a new one: that is how an append of unknown outcome gets read back.
 */
export class Worker {
  readonly shard: number;
  readonly journal: Journal;
  readonly snapshots: SnapshotStore;
  readonly marker: Marker;
  readonly mailbox = new Mailbox();
  readonly pace = new SnapshotPace();
  ledger: Ledger;
  /** Absent until a call needs it, and again after a failed one. */
  guest: Guest | undefined;
  /** What loading the ledger read, kept so that making the guest need not read it again. */
  loaded: Loaded | undefined;
  /** Aborts the call that is running. */
  interruption = new AbortController();
  /** Requests and background work that hold it. It stays in memory while there are any. */
  holds = 0;
  /** Its share of `Residents`' total. */
  countedBytes = 0;
  abandoned: Error | undefined;
  /** Resolves when it has loaded, or has been abandoned for failing to. */
  ready: Promise<void> = Promise.resolve();
  #writer!: JournalWriter;

  constructor(
    readonly host: Host,
    readonly component: ComponentRecord,
    readonly name: string,
  ) {
    const { blobs } = host.library.catalog;
    this.shard = shardOf(name);
    this.journal = new Journal(host.bus, blobs, component.id, name);
    this.snapshots = new SnapshotStore(host.bus, blobs, this.journal);
    this.marker = new Marker(host.bus, component.id, name);
    this.ledger = new Ledger(host.limits);
  }

  get summary(): Summary {
    return this.ledger.summary;
  }

  get sizeBytes(): number {
    return this.ledger.sizeBytes + (this.guest?.instance.sizeBytes ?? 0);
  }

  /** Of the last page known to be stored. */
  get sequence(): number {
    return this.#writer.sequence;
  }

  /** Must be its first turn. */
  async load(): Promise<void> {
    try {
      this.loaded = await loadLedger(this);
    } catch (error) {
      throw this.abandon(error);
    }
    this.ledger = this.loaded.ledger;
    const sequence = this.loaded.head?.sequence ?? 0;
    this.#writer = new JournalWriter(this.journal, sequence, this.host.stats, (error) =>
      this.abandon(error),
    );
  }

  /** Applies entries now and stores them soon, all or none. Answer only after `stored`. */
  append(...entries: Entry[]): void {
    if (this.abandoned) throw this.abandoned;
    const texts = entries.map((entry) => stringifyJson(entry));
    for (const entry of entries) this.ledger.apply(entry, this.#writer.sequence + 1);
    // A tombstone outlives the purge, so it shares its page with nothing that came before.
    this.#writer.add(texts, this.ledger.last, this.summary, entries[0]?.type === 'delete');
  }

  stored(): Promise<number> {
    return this.#writer.stored();
  }

  /** The last page, once all that was appended is stored. Throws if another owner has written. */
  async confirm(): Promise<Page | undefined> {
    const sequence = await this.stored();
    const head = await this.journal.head();
    // Pages past `sequence` may be this owner's own, added while the head was being read.
    if ((head?.sequence ?? 0) > (await this.stored()) || (head?.sequence ?? 0) < sequence) {
      throw this.abandon(retryLater('Another executor has written to the worker'));
    }
    return head;
  }

  /** For an answer that appends nothing: throws unless this is the worker's present state. */
  async vouch(): Promise<void> {
    await confirmQuorum(this.host.bus);
    await this.confirm();
  }

  async entryAt(position: Position): Promise<Entry> {
    const head = await this.confirm();
    for await (const [placed] of this.journal.read(head!, position)) {
      if (placed) return placed.entry;
    }
    throw new JournalGapError(this.name, position.index);
  }

  /** Runs work that no request waits for. */
  background(what: string, work: () => Promise<unknown>): void {
    this.holds++;
    void work()
      .catch((err: unknown) => {
        const level = err instanceof RiapError ? 'debug' : 'error';
        this.host.log[level]({ err, component: this.component.name, worker: this.name }, what);
      })
      .finally(() => this.host.residents.release(this));
  }

  /** Gives the error with which its remaining work fails. */
  abandon(cause: unknown): Error {
    this.abandoned ??= explain(cause);
    this.interruption.abort(this.abandoned);
    this.host.residents.forget(this);
    return this.abandoned;
  }
}

export function explain(cause: unknown): Error {
  if (!(cause instanceof StorageError)) return cause as Error;
  if (OUT_OF_SPACE.includes(cause.code ?? 0)) {
    return new RiapError(
      503,
      `Storage is full or failing, so nothing was stored. ${cause.message}`,
    );
  }
  const conflict =
    cause.code === JETSTREAM_CODES.wrongLastSequence ||
    cause.code === JETSTREAM_CODES.writeInFlight;
  return retryLater(conflict ? 'Another executor has written to the worker' : cause.message);
}
