// All that the journal says about a worker, other than the state of its guest: a fold of entries.
import type { Recording } from '@keelson/sandbox';
import { stringifyJson, type Limits } from '@keelson/types';
import { ABSENT, type Entry, type Job, type Summary } from '../journal/entries';
import { KeyTable } from './keys';
import { TicketTable, type SavedTickets } from './tickets';

/** Clients mark the keys that they make up for their own retries. Those need not last. */
const RETRY_KEY_PREFIX = 'retry:';
const RETRY_KEY_LIFETIME_MS = 5 * 60_000;

export interface QueuedJob extends Job {
  sizeBytes: number;
  /** Times that an owner took it over and began it. */
  attempts: number;
  /** Set once it has acted on the outside world. Then it is first, and nothing may overtake it. */
  started?: { at: number; recording: Recording };
}

export interface SavedLedger {
  fields: { last: number; summary: Summary; queue: QueuedJob[]; tickets: SavedTickets };
  keys: Uint8Array;
  retryKeys: Uint8Array;
}

export class Ledger {
  /** The index of the last entry applied. */
  last: number;
  /** Replaced, never changed, so a page that waits to be written can hold on to it. */
  summary: Summary;
  queue: QueuedJob[];
  readonly tickets: TicketTable;
  #keys!: KeyTable;
  #retryKeys!: KeyTable;

  constructor(
    private readonly limits: Limits,
    saved?: SavedLedger,
  ) {
    this.last = saved?.fields.last ?? 0;
    this.summary = saved?.fields.summary ?? ABSENT;
    this.queue = saved?.fields.queue ?? [];
    this.tickets = new TicketTable(saved?.fields.tickets);
    this.#openKeys(saved);
  }

  get queuedBytes(): number {
    return this.queue.reduce((sum, job) => sum + job.sizeBytes, 0);
  }

  get sizeBytes(): number {
    return this.#keys.sizeBytes + this.#retryKeys.sizeBytes + this.queuedBytes;
  }

  keysFor(text: string): KeyTable {
    return text.startsWith(RETRY_KEY_PREFIX) ? this.#retryKeys : this.#keys;
  }

  job(id: string): QueuedJob | undefined {
    return this.queue.find((job) => job.id === id);
  }

  /** `sequence` is that of the entry's page, or of any earlier one. */
  apply(entry: Entry, sequence: number, index = this.last + 1): void {
    this.last = index;
    if (entry.ticket) this.tickets.add(entry.ticket, { sequence, index }, entry.at);
    if (entry.type === 'call' && entry.key) {
      this.keysFor(entry.key.text).add(entry.key, { sequence, index }, entry.number, entry.at);
    }
    const before = this.summary;
    this.summary = {
      ...before,
      ...this.#change(entry),
      queued: this.queue.length,
      nextHandle: Math.max(before.nextHandle, entry.nextHandle ?? 0),
      updatedAt: entry.type === 'mark' ? before.updatedAt : entry.at,
    };
  }

  /** The bytes are copies, and the fields must be serialized before the next entry is applied. */
  save(now: number): SavedLedger {
    const { last, summary, queue } = this;
    return {
      fields: { last, summary, queue, tickets: this.tickets.save() },
      keys: this.#keys.save(now),
      retryKeys: this.#retryKeys.save(now),
    };
  }

  #change(entry: Entry): Partial<Summary> | undefined {
    switch (entry.type) {
      case 'call':
        if (entry.job && entry.more) this.job(entry.job)!.started = undefined;
        else if (entry.job) this.#dequeue(entry.job);
        return { calls: entry.number };
      case 'create': {
        const { incarnation, version, at } = entry;
        return { status: 'live', incarnation, version, createdAt: at };
      }
      case 'queue':
        this.queue.push({ ...entry.job, sizeBytes: stringifyJson(entry.job).length, attempts: 0 });
        return undefined;
      case 'progress': {
        const job = this.#dequeue(entry.job);
        const recording = [...(job.started?.recording ?? []), ...entry.recording];
        this.queue.unshift({ ...job, started: { at: entry.at, recording } });
        return undefined;
      }
      case 'attempt':
        this.job(entry.job)!.attempts++;
        return undefined;
      case 'cancel':
        this.#dequeue(entry.job);
        return undefined;
      case 'interrupt':
        return { status: 'interrupted' };
      case 'resume':
        return { status: 'live', error: undefined };
      case 'halt':
        return { status: 'halted', error: entry.error };
      case 'update':
        return this.#rewritten(entry.version);
      case 'revert':
        this.#keys.revert(entry.keep);
        this.#retryKeys.revert(entry.keep);
        return {
          ...this.#rewritten(entry.version),
          calls: entry.keep,
          incarnation: entry.incarnation,
        };
      case 'fork':
        return { incarnation: entry.incarnation, createdAt: entry.at };
      case 'delete':
        this.queue = [];
        this.#openKeys();
        return { ...ABSENT, error: undefined, start: this.last };
      case 'mark':
        return undefined;
    }
  }

  /** A rewrite is stored only once its history has replayed, so it also ends a halt. */
  #rewritten(version: number): Partial<Summary> {
    const { status, rewrites } = this.summary;
    const next = status === 'halted' ? 'live' : status;
    return { version, rewrites: rewrites + 1, status: next, error: undefined };
  }

  #dequeue(id: string): QueuedJob {
    const at = this.queue.findIndex((job) => job.id === id);
    return this.queue.splice(at, 1)[0]!;
  }

  #openKeys(saved?: SavedLedger): void {
    const { keysPerWorker, keyLifetimeMs } = this.limits;
    this.#keys = new KeyTable(keysPerWorker, keyLifetimeMs, saved?.keys);
    this.#retryKeys = new KeyTable(keysPerWorker, RETRY_KEY_LIFETIME_MS, saved?.retryKeys);
  }
}
