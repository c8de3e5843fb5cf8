import {
  encodeEntry,
  JournalWriter,
  SnapshotStore,
  type CreateEntry,
  type Entry,
  type Journal,
  type Journals,
  type Page,
  type Sharing,
  type SnapshotSaves,
  type Summary,
} from '@keelson/journal';
import { shardOf } from '@keelson/routing';
import type { Clock, Limits } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import { DivergenceError, explain, levelOf, overtakenError } from '../errors';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import { newSeed, startGuest, type Birth, type Keeper } from '../guest/start';
import { failureError } from '../guest/values';
import { Ledger } from '../ledger/ledger';
import type { Post } from '../outbox/post';
import type { Ownership } from '../ownership';
import type { Component, Ports } from '../ports';
import { loadLedger, type Loaded } from './load';
import { Mailbox, type MailboxEvents } from './mailbox';
import type { Quotas } from './quotas';
import { SnapshotPace } from './snapshot-pace';
import { loadSnapshot, type Snapshot } from './snapshots';

/** Only this file changes it. */
export type Phase =
  | { name: 'loading' }
  /** Its journal cannot be read, so all that can be done is to delete it. */
  | { name: 'damaged'; error: Error }
  /** It has a ledger and no guest. `loaded` spares the first wake a second reading. */
  | { name: 'asleep'; loaded?: Loaded }
  | { name: 'awake'; guest: Guest }
  /** The guest is in a call, and so in a state that the journal does not hold. */
  | { name: 'running'; guest: Guest }
  /** For good. `reason` is what its remaining work fails with. */
  | { name: 'abandoned'; reason: Error };

/** What a worker needs of the set that it is in. */
export interface Room {
  readonly journals: Journals;
  readonly sharing: Sharing;
  readonly quotas: Quotas;
  readonly post: Post;
  readonly ownership: Ownership;
  /** It is past a limit, though it has evicted all that it can. */
  readonly isFull: boolean;
  readonly saves: SnapshotSaves;
  /** Its size, its phase or what holds it has changed. */
  update(worker: Worker): void;
  /** The error to refuse it more memory with, if other workers in use have taken it all. */
  refusal(worker: Worker): Error | undefined;
}

export interface WorkerEvents extends Pick<MailboxEvents, 'workBefore'> {
  /** Its ledger or its guest has changed. */
  onChange(): void;
}

/** With more than this on its way to the journal, the next turn waits. */
const MAX_UNSTORED_LENGTH = 4 * 1024 * 1024;
/** While it waits for one earlier owner, another can begin a job. */
const MAX_LOAD_WAITS = 3;

/**
 * A worker in one thread's memory. Its ledger and guest run ahead of the journal by the entries
 * being written. If a write fails they are wrong for good, so the whole object is abandoned and
 * the next request loads a new one: that is how an append of unknown outcome gets read back.
 */
export class Worker implements Keeper {
  readonly clock: Clock;
  readonly shard: number;
  readonly journal: Journal;
  readonly snapshots: SnapshotStore;
  readonly mailbox: Mailbox;
  readonly pace = new SnapshotPace();
  ledger: Ledger;
  #phase: Phase = { name: 'loading' };
  /** Guests other than its own, which go at the end of the turn. */
  #copies: Guest[] = [];
  /** Work in the background, which keeps it in memory. */
  #chores = 0;
  #writer: JournalWriter | undefined;

  constructor(
    readonly ports: Ports,
    readonly limits: Limits,
    readonly room: Room,
    readonly component: Component,
    readonly name: string,
    private readonly events: WorkerEvents,
  ) {
    this.clock = ports.clock;
    this.shard = shardOf(name);
    this.journal = room.journals.open(component.id, name);
    this.snapshots = new SnapshotStore(this.journal, room.saves);
    this.ledger = new Ledger(limits);
    this.mailbox = new Mailbox(ports.clock, {
      workBefore: events.workBefore,
      afterTurn: () => this.#afterTurn(),
      onIdle: () => room.update(this),
    });
  }

  get phase(): Readonly<Phase> {
    return this.#phase;
  }

  get summary(): Summary {
    return this.ledger.summary;
  }

  get isBusy(): boolean {
    return this.mailbox.isRunning || this.#chores > 0;
  }

  get hasGuest(): boolean {
    return 'guest' in this.#phase || this.#copies.length > 0;
  }

  get sizeBytes(): number {
    const { ledger } = this;
    const own = 'guest' in this.#phase ? this.#phase.guest.sizeBytes : 0;
    const guests = this.#copies.reduce((sum, copy) => sum + copy.sizeBytes, own);
    const entries = (this.#writer?.unstoredLength ?? 0) + (this.#writer?.held?.length ?? 0);
    return guests + ledger.tableBytes + ledger.queuedBytes + entries;
  }

  /** Of the last page known to be in its own subject. */
  get sequence(): number {
    return this.#writer!.sequence;
  }

  /** Must be its first turn. `isOutdated` may wait, and then have the journal read again. */
  async load(isOutdated: (ledger: Ledger) => Promise<boolean>): Promise<void> {
    const read = (): Promise<Loaded> => loadLedger(this.journal, this.limits, this.loadSnapshot());
    let loaded: Loaded;
    const { sharing } = this.room;
    try {
      // It may have been evicted a moment ago.
      await sharing.attached.get(this.journal.key)?.detach();
      loaded = await read();
      for (let waits = 0; waits < MAX_LOAD_WAITS && (await isOutdated(loaded.ledger)); waits++)
        loaded = await read();
    } catch (error) {
      return void this.abandon(error);
    }
    const { monitor } = this.ports;
    this.ledger = loaded.ledger;
    this.#writer = new JournalWriter(this.journal, loaded.head, sharing, this.clock, {
      onStored: (elapsedMs) => monitor.observe('append', elapsedMs),
      onFailure: (cause) => (monitor.add('failedAppends'), this.abandon(cause)),
    });
    const error = loaded.damage && explain(loaded.damage);
    this.#enter(error ? { name: 'damaged', error } : { name: 'asleep', loaded });
  }

  loadSnapshot(): Promise<Snapshot | undefined> {
    return loadSnapshot(this.snapshots).catch((error: unknown) => this.skipSnapshot(error));
  }

  skipSnapshot(error: unknown): undefined {
    const details = { ...this.#names(), reason: (error as Error).message };
    this.ports.monitor.log.warn(details, 'snapshot unusable; replaying');
    return undefined;
  }

  /** Its code, or that which it would be created with. */
  code(version?: number): Promise<Code> {
    const { status, version: own } = this.summary;
    return this.ports.components.code(this.component, status === 'absent' ? version : own);
  }

  /** The entry that would create it. */
  birth(code: Code, { args = [], env = {} }: Partial<Birth> = {}): CreateEntry {
    const { random, components } = this.ports;
    const deploy = components.deployOf(this.component);
    // So that a handle of an erased worker never reaches a resource of the next one of that name.
    const firstHandle = code.settings.expireAfterMs ? this.clock.now() : 1;
    return {
      type: 'create',
      at: this.clock.now(),
      incarnation: random.uuid(),
      version: code.version,
      deploy: deploy?.version === code.version ? deploy.number : undefined,
      worker: this.name,
      args,
      env,
      seed: newSeed(random),
      nextHandle: Math.max(this.summary.nextHandle, firstHandle),
    };
  }

  /** A component whose start function fails gets no worker. */
  async create(code: Code, entry: CreateEntry, callName: string): Promise<void> {
    this.requireRoom();
    await this.admit(code, async () => {
      this.adopt(await startGuest(this, code, entry, this.watch(callName)));
      this.append(entry);
    });
  }

  /** Has `create` append a new worker's entries, if its component has room for one. */
  async admit(code: Code, create: () => Promise<void>): Promise<void> {
    const release = await this.room.quotas.admit(this.component, code);
    await create().finally(() => void this.stored().then(release, release));
  }

  keep(guest: Guest): Guest {
    this.#copies.push(guest);
    this.room.update(this);
    this.requireRoom();
    return guest;
  }

  /** Takes a guest out of its keeping, so that it outlasts the turn. */
  handOver(guest: Guest): Guest {
    this.#copies = this.#copies.filter((copy) => copy !== guest);
    return guest;
  }

  requireRoom(): void {
    const refusal = this.room.refusal(this);
    if (refusal) throw refusal;
  }

  /** Makes this its own guest, which must be in the state that the ledger describes. */
  adopt(guest: Guest): void {
    this.#enter({ name: 'awake', guest });
    this.requireUsable();
    this.events.onChange();
  }

  /** Lets go of its guest, and of what loading read. */
  sleep(): void {
    this.#enter({ name: 'asleep' });
  }

  /** Has its guest make calls. One that fails is rewound; a guest that cannot be, goes. */
  async run<Result>(calls: () => Promise<Result>): Promise<Result> {
    this.requireUsable();
    if (this.#phase.name !== 'awake') throw new Error(`A worker that is ${this.#phase.name} ran`);
    const { guest } = this.#phase;
    this.#phase = { name: 'running', guest };
    try {
      return await calls();
    } finally {
      this.#enter(guest.instance.isUsable ? { name: 'awake', guest } : { name: 'asleep' });
    }
  }

  replayWatch(): Watch {
    // A resume adds an entry, and so tries again.
    const name = `replay.${this.summary.incarnation}.${this.ledger.last}`;
    const failure = this.ports.watchdog.failureOf(name);
    if (failure) throw new DivergenceError(failure.message);
    return this.watch(name);
  }

  /** The watch for a call's guest code. Throws if that call has run away once already. */
  watch(callName: string): Watch {
    const { watchdog } = this.ports;
    const failure = watchdog.failureOf(callName);
    if (failure) throw failureError(failure);
    const watch = watchdog.watch(callName);
    let knownBytes = this.sizeBytes;
    return {
      enter: watch.enter,
      leave: () => {
        watch.leave();
        const { sizeBytes } = this;
        if (sizeBytes > knownBytes) this.#onGrowth();
        knownBytes = sizeBytes;
      },
    };
  }

  requireUsable(): void {
    if (this.#phase.name === 'abandoned') throw this.#phase.reason;
  }

  /** Applies entries now and stores them soon, all or none. Answer only after `stored`. */
  append(...entries: Entry[]): void {
    this.requireUsable();
    const writer = this.#writer!;
    const texts = entries.map(encodeEntry);
    for (const entry of entries) this.ledger.apply(entry, writer.sequence + 1);
    writer.add(entries, texts, this.ledger.last, this.summary);
    this.events.onChange();
  }

  /** Nothing that is appended in this step, or later, is stored unless `work` succeeds. */
  storeAfter(work: Promise<unknown>): void {
    this.#writer!.storeAfter(work);
  }

  stored(): Promise<number> {
    return this.#writer!.stored();
  }

  /** The last page, once all that was appended is stored. Throws if another owner has written. */
  async head(): Promise<Page | undefined> {
    const writer = this.#writer!;
    await writer.stored();
    const { sequence, held } = writer;
    const page = await this.#requireOwn(sequence);
    return held && page?.sequence === sequence ? this.journal.extend(page, [held]) : page;
  }

  /** For an answer that appends nothing: throws unless this is the worker's present state. */
  confirm(): Promise<void> {
    const writer = this.#writer!;
    return writer.confirm(async () => {
      await this.ports.store.confirmQuorum();
      await this.#requireOwn(writer.sequence);
    });
  }

  /** Runs work that no request waits for. */
  background(what: string, work: () => Promise<unknown>): void {
    this.#chores++;
    void work()
      .catch((error: unknown) => this.report(what, error))
      .finally(() => {
        this.#chores--;
        this.room.update(this);
      });
  }

  report(what: string, err: unknown): void {
    this.ports.monitor.log[levelOf(err)]({ err, ...this.#names() }, what);
  }

  /** Gives the error with which its remaining work fails. */
  abandon(cause: unknown): Error {
    if (this.#phase.name === 'abandoned') return this.#phase.reason;
    const reason = explain(cause);
    this.#enter({ name: 'abandoned', reason });
    this.#writer?.close();
    if (this.mailbox.isRunning) this.mailbox.interrupt();
    else this.#dropCopies();
    this.room.update(this);
    return reason;
  }

  /** The last page of its own subject. One past `sequence` may have been added meanwhile. */
  async #requireOwn(sequence: number): Promise<Page | undefined> {
    const page = await this.journal.lastPage();
    const found = page?.sequence ?? 0;
    if (found >= sequence && (await this.#writer!.wrote(found))) return page;
    throw this.abandon(overtakenError());
  }

  #enter(phase: Phase): void {
    const before = this.#phase;
    if (before.name === 'abandoned') return;
    const [old, own] = ['guest' in before && before.guest, 'guest' in phase && phase.guest];
    // The turn may still be using the old guest.
    if (old && old !== own) this.#copies.push(old);
    if (own && old !== own) this.handOver(own);
    this.#phase = phase;
  }

  /** Workers that all grow while they wait would pass any limit, so one that finds no room is shed. */
  #onGrowth(): void {
    this.room.update(this);
    if (!this.room.refusal(this)) return;
    const { turns } = this.mailbox;
    this.clock.soon(() => {
      const refusal =
        this.mailbox.isRunning && this.mailbox.turns === turns && this.room.refusal(this);
      if (refusal) this.abandon(refusal);
    });
  }

  #afterTurn(): Promise<unknown> | undefined {
    this.#dropCopies();
    const isBehind = (this.#writer?.unstoredLength ?? 0) > MAX_UNSTORED_LENGTH;
    return isBehind ? this.stored().catch(() => {}) : undefined;
  }

  #dropCopies(): void {
    while (this.#copies.length > 0) this.#copies.pop()!.instance.dispose();
  }

  #names(): object {
    return { component: this.component.name, worker: this.name };
  }
}
