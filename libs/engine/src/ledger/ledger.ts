// All that the journal says about a worker, other than the state of its guest: a fold of entries.
import {
  ABSENT,
  type Asking,
  type CallKey,
  type CreateEntry,
  type Effect,
  type Entry,
  type HeardSender,
  type Job,
  type Position,
  type Runner,
  type SavedOutbox,
  type SavedTickets,
  type Summary,
} from '@keelson/journal';
import { RETRY_KEY_PREFIX, STALE_AFTER_MS, ticketOfKey } from '@keelson/routing';
import { decodeJson, stringifyJson, type Limits } from '@keelson/types';
import type { Recording } from '@keelson/types/guest';
import { applyToCheckpoints, noCheckpoints, type Checkpoints } from './checkpoints';
import { KeyTable, retryWindowMs, type Remembered } from './keys';
import { concernsOutbox, keyOf, Outbox } from './outbox';
import { applyToSenders, BYTES_PER_SENDER, type Senders } from './senders';
import { TicketTable } from './tickets';

/** Twice the longest that a router waits. */
const ROUTER_LIFETIME_MS = 60 * 60_000;

export interface QueuedJob extends Job {
  sizeBytes: number;
  /** Times that a thread took it over and began it. */
  attempts: number;
  /** Those threads, as far as the journal names them. */
  takenBy?: Runner[];
  /** Set once it has acted on the outside world. Then it is first, and nothing may overtake it. */
  started?: { at: number; recording: Recording; by?: Runner; effects?: Effect[]; asking?: Asking };
}

export interface SavedLedger {
  fields: {
    last: number;
    summary: Summary;
    birth?: Ledger['birth'];
    queue: QueuedJob[];
    tickets: SavedTickets;
    clientTickets?: SavedTickets;
    checkpoints?: Checkpoints;
    outbox?: SavedOutbox;
    senders?: [string, HeardSender][];
  };
  keys: Uint8Array;
  retryKeys: Uint8Array;
}

/** A stored format, as checkpoints hold it. */
export function framesOfLedger({ fields, keys, retryKeys }: SavedLedger): Uint8Array[] {
  return [Buffer.from(stringifyJson(fields)), keys, retryKeys];
}

export function ledgerOfFrames([fields, keys, retryKeys]: Uint8Array[]): SavedLedger {
  return { fields: decodeJson(fields!), keys: keys!, retryKeys: retryKeys! };
}

/** They tell of housekeeping, and not of the worker's use. */
const UNSEEN_TYPES = new Set<Entry['type']>([
  'mark',
  'checkpoint',
  'skip',
  'trim',
  'due',
  'read',
  'fire',
  'paid',
  'heard',
  'forget',
  'prepare',
  'abort',
]);

export class Ledger {
  /** The index of the last entry applied. */
  last: number;
  /** Replaced, never changed, so a page that waits to be written can hold on to it. */
  summary: Summary;
  /** What the worker was created with. A snapshot of an earlier release lacks it. */
  birth: Pick<CreateEntry, 'args' | 'env'> | undefined;
  queue: QueuedJob[];
  queuedBytes: number;
  checkpoints: Checkpoints;
  /** Absent until it has sent something. A delete begins another. */
  outbox: Outbox | undefined;
  senders: Senders;
  /** Those of routers. */
  tickets!: TicketTable;
  #clientTickets!: TicketTable;
  #keys!: KeyTable;
  #retryKeys!: KeyTable;

  constructor(
    private readonly limits: Limits,
    saved?: SavedLedger,
  ) {
    this.last = saved?.fields.last ?? 0;
    this.summary = saved?.fields.summary ?? ABSENT;
    this.birth = saved?.fields.birth;
    this.queue = saved?.fields.queue ?? [];
    this.queuedBytes = this.queue.reduce((sum, job) => sum + job.sizeBytes, 0);
    this.checkpoints = saved?.fields.checkpoints ?? noCheckpoints();
    this.outbox = saved?.fields.outbox && new Outbox(saved.fields.outbox);
    this.senders = new Map(saved?.fields.senders);
    this.#openTickets(saved?.fields);
    this.#openKeys(saved);
  }

  /** Of all but its queue. */
  get tableBytes(): number {
    const keys = this.#keys.sizeBytes + this.#retryKeys.sizeBytes;
    const others = this.senders.size * BYTES_PER_SENDER + (this.outbox?.sizeBytes ?? 0);
    return keys + this.tickets.sizeBytes + this.#clientTickets.sizeBytes + others;
  }

  /** For a call that the worker is about to make to another. */
  nextNumber(at: number): number {
    return (this.outbox ?? new Outbox()).nextNumber(at);
  }

  job(id: string): QueuedJob | undefined {
    return this.queue.find((job) => job.id === id);
  }

  /** Where the answer to an earlier call with this key is. `settled` is as for a ticket. */
  findKey(text: string, now: number): Remembered | 'settled' | undefined {
    const ticket = ticketOfKey(text);
    // A snapshot of format 1 has tickets among the keys.
    return (ticket && this.#clientTickets.find(ticket)) ?? this.#keysFor(text).find(text, now);
  }

  /** Those of the entries that a repeated request could be answered from. */
  answeredIndexes(now: number): Set<number> {
    const tables = [this.#keys, this.#retryKeys, this.tickets, this.#clientTickets];
    const asked = [...this.senders.values()].flatMap(({ call }) => call?.[1].index ?? []);
    return new Set([...tables.flatMap((table) => (table.forget(now), table.indexes())), ...asked]);
  }

  hasRoomForKey(now: number): boolean {
    for (const table of [this.#keys, this.#retryKeys, this.#clientTickets]) table.forget(now);
    const recent = this.#keys.surplus + this.#retryKeys.surplus + this.#clientTickets.count;
    return recent < this.limits.recentKeysPerWorker;
  }

  /** `sequence` is that of the entry's page, or of any earlier one. */
  apply(entry: Entry, sequence: number, index = this.last + 1): void {
    this.last = index;
    const position = { sequence, index };
    const before = this.summary;
    this.summary = {
      ...before,
      ...this.#change(entry, position),
      queued: this.queue.length,
      nextHandle: Math.max(before.nextHandle, entry.nextHandle ?? 0),
      updatedAt: UNSEEN_TYPES.has(entry.type) ? before.updatedAt : entry.at,
    };
    if (concernsOutbox(entry)) this.outbox ??= new Outbox();
    if (this.outbox) {
      this.outbox.apply(entry, index);
      Object.assign(this.summary, this.outbox.summary());
    }
    if ('gaveUp' in entry && entry.gaveUp) {
      const count = (before.failedSends?.count ?? 0) + 1;
      this.summary.failedSends = { ...entry.gaveUp, count, at: entry.at };
    }
    applyToSenders(this.senders, entry, position);
    applyToCheckpoints(this.checkpoints, entry, index, this.summary);
    if (entry.ticket) this.tickets.add(entry.ticket, position, entry.at);
  }

  /** The bytes are copies, and the fields must be serialized before the next entry is applied. */
  save(now: number): SavedLedger {
    const { last, summary, birth, queue, checkpoints } = this;
    const tickets = this.tickets.save(now);
    return {
      fields: {
        last,
        summary,
        birth,
        queue,
        checkpoints,
        outbox: this.outbox?.save(),
        senders: [...this.senders],
        tickets,
        clientTickets: this.#clientTickets.save(now),
      },
      keys: this.#keys.save(now),
      retryKeys: this.#retryKeys.save(now),
    };
  }

  /** The entry that deletes the worker. Apply it next. */
  tombstone(at: number, component: string): Entry {
    // A half-finished call ends here, and must not begin again on a new worker of this name.
    const senders = new Map(this.senders);
    for (const { ticket, key, from, asked } of this.queue) {
      const position = { sequence: 0, index: this.last };
      if (asked)
        senders.set(keyOf(from!), { ...senders.get(keyOf(from!)), call: [asked, position], at });
      if (ticket) this.tickets.add(ticket, position, at);
      if (ticket && key) this.#addClientTicket(key, position, at);
    }
    const withoutSequences = (table: TicketTable): SavedTickets =>
      table
        .save(at)
        .map(([id, floor, seenAt, answered]) => [
          id,
          floor,
          seenAt,
          answered.map(([number, { index }]) => [number, { sequence: 0, index }]),
        ]);
    return {
      type: 'delete',
      at,
      nextHandle: this.summary.nextHandle,
      due: this.summary.due,
      outbox: this.outbox?.bequeath(component),
      senders: senders.size > 0 ? [...senders] : undefined,
      tickets: withoutSequences(this.tickets),
      clientTickets: withoutSequences(this.#clientTickets),
    };
  }

  #change(entry: Entry, position: Position): Partial<Summary> | undefined {
    switch (entry.type) {
      case 'call':
        if (entry.job && entry.more) this.job(entry.job)!.started = undefined;
        else if (entry.job) this.#dequeue(entry.job);
        if (entry.key) this.#addKey(entry.key, position, entry.number, entry.at);
        return { calls: entry.number };
      case 'timer':
        if (entry.key) this.#addKey(entry.key, position, 0, entry.at);
        return undefined;
      case 'commit':
        if (entry.key) this.#addKey(entry.key, position, this.summary.calls, entry.at);
        return undefined;
      case 'create': {
        const { incarnation, version, deploy, args, env, at } = entry;
        this.birth = { args, env };
        return { status: 'live', incarnation, version, deploy, createdAt: at, erasable: undefined };
      }
      case 'queue': {
        const { job, at } = entry;
        const sizeBytes = stringifyJson(job).length;
        this.queue.push({ ...job, sizeBytes, attempts: 0 });
        this.queuedBytes += sizeBytes;
        if (job.key && !job.ticket) this.#addClientTicket(job.key, position, at);
        return undefined;
      }
      case 'progress': {
        const job = this.#dequeue(entry.job);
        const recording = [...(job.started?.recording ?? []), ...entry.recording];
        const sizeBytes = job.sizeBytes + stringifyJson([entry.recording, entry.effects]).length;
        const effects = [...(job.started?.effects ?? []), ...(entry.effects ?? [])];
        this.queue.unshift({
          ...job,
          sizeBytes,
          started: { at: entry.at, recording, by: entry.by, effects, asking: entry.asking },
        });
        this.queuedBytes += sizeBytes;
        return undefined;
      }
      case 'attempt': {
        const job = this.job(entry.job)!;
        job.attempts++;
        if (entry.by) (job.takenBy ??= []).push(entry.by);
        return undefined;
      }
      case 'mark':
        if (entry.left) this.job(entry.left)!.attempts = 0;
        return undefined;
      case 'cancel':
        this.#dequeue(entry.job);
        return undefined;
      case 'interrupt':
        // An executor lived to store this, so the job did not kill it.
        if (this.queue[0]) Object.assign(this.queue[0], { attempts: 0, takenBy: undefined });
        return { status: 'interrupted' };
      case 'resume':
        return { status: 'live', error: undefined };
      case 'halt':
        return { status: 'halted', error: entry.error, hadStack: entry.hadStack };
      case 'update':
        return this.#rewritten(entry.version, entry.deploy);
      case 'stay':
        return { deploy: entry.deploy, stuck: { version: entry.version, error: entry.error } };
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
        [this.queue, this.queuedBytes] = [[], 0];
        this.#openTickets(entry);
        this.#openKeys();
        this.birth = undefined;
        this.checkpoints = noCheckpoints();
        this.outbox = entry.outbox && new Outbox(entry.outbox);
        this.senders = new Map(entry.senders);
        return {
          ...ABSENT,
          error: undefined,
          stuck: undefined,
          trimmed: undefined,
          readAt: undefined,
          failedSends: undefined,
          start: this.last,
          due: entry.due,
          erasable: entry.due === undefined ? undefined : true,
        };
      case 'erase':
        return { erased: true };
      case 'trim':
        return { trimmed: { index: entry.from, calls: entry.calls } };
      case 'due':
        return { due: entry.time };
      case 'read':
        return { readAt: entry.at };
      case 'prepare':
      case 'abort':
      case 'fire':
      case 'paid':
      case 'heard':
      case 'forget':
      case 'checkpoint':
      case 'skip':
        return undefined;
    }
  }

  #addKey(key: CallKey, position: Position, call: number, at: number): void {
    if (!this.#addClientTicket(key, position, at))
      this.#keysFor(key.text).add(key, position, call, at);
  }

  /** False if the key is no ticket. */
  #addClientTicket({ text }: CallKey, position: Position, at: number): boolean {
    const ticket = ticketOfKey(text);
    if (ticket) this.#clientTickets.add(ticket, position, at);
    return ticket !== undefined;
  }

  #keysFor(text: string): KeyTable {
    return text.startsWith(RETRY_KEY_PREFIX) ? this.#retryKeys : this.#keys;
  }

  /** A rewrite is stored only once its history has replayed, so it also ends a halt. */
  #rewritten(version: number, deploy?: number): Partial<Summary> {
    const { status, rewrites } = this.summary;
    const next = status === 'halted' ? 'live' : status;
    return {
      version,
      deploy,
      stuck: undefined,
      rewrites: rewrites + 1,
      status: next,
      error: undefined,
    };
  }

  #dequeue(id: string): QueuedJob {
    const at = this.queue.findIndex((job) => job.id === id);
    const job = this.queue.splice(at, 1)[0]!;
    this.queuedBytes -= job.sizeBytes;
    return job;
  }

  #openTickets(saved?: { tickets?: SavedTickets; clientTickets?: SavedTickets }): void {
    this.tickets = new TicketTable(ROUTER_LIFETIME_MS, saved?.tickets);
    const lifetimeMs = retryWindowMs(this.limits) + STALE_AFTER_MS;
    this.#clientTickets = new TicketTable(lifetimeMs, saved?.clientTickets);
  }

  #openKeys(saved?: SavedLedger): void {
    const { keysPerWorker, keyLifetimeMs } = this.limits;
    const windowMs = retryWindowMs(this.limits);
    this.#keys = new KeyTable(keysPerWorker, keyLifetimeMs, windowMs, saved?.keys);
    this.#retryKeys = new KeyTable(0, windowMs, windowMs, saved?.retryKeys);
  }
}
