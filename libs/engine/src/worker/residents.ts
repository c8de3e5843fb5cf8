// The workers in one thread's memory. The least recently used go when there are too many.
import {
  workerKey,
  type Journals,
  type Owner,
  type Sharing,
  type SnapshotSaves,
} from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Standing } from '@keelson/routing';
import { formatBytes, type Limits } from '@keelson/types';
import { Announcer } from '../announcer';
import { retryLater } from '../errors';
import { Deliveries } from '../outbox/deliveries';
import { Post } from '../outbox/post';
import type { Ownership } from '../ownership';
import type { Component, Ports } from '../ports';
import { Holds } from '../transactions/holds';
import { Agenda } from './agenda';
import { Jobs } from './jobs';
import { Quotas } from './quotas';
import { Upkeep } from './upkeep';
import { snapshotIfDue } from './wake';
import { Worker, type Room } from './worker';

/** Workers in use cannot be evicted. This many more than the limit may be, before refusing. */
const SPARE_WORKERS = 256;
/** Room is made for a worker before its size is known. This is that of a small JavaScript guest. */
const EXPECTED_BYTES = 128 * 1024;
const SHRINK_AFTER_MS = 10_000;

export interface Resident {
  readonly worker: Worker;
  readonly jobs: Jobs;
  readonly upkeep: Upkeep;
  readonly deliveries: Deliveries;
  readonly holds: Holds;
  /** Resolves when it has loaded, or has been abandoned for failing to. */
  readonly ready: Promise<void>;
  /** The requests that keep it in memory. */
  users: number;
  /** Its share of the totals. */
  countedBytes: number;
}

export class Residents implements Room {
  readonly saves: SnapshotSaves = new Map();
  readonly quotas: Quotas;
  readonly agenda: Agenda;
  readonly announcer: Announcer;
  readonly post: Post;
  readonly #byName = new Map<string, Resident>();
  readonly #byWorker = new Map<Worker, Resident>();
  /** Those that nothing holds, least recently used first. */
  readonly #idle = new Set<Resident>();
  /** Those that are in use and have no guest yet. */
  readonly #arriving = new Set<Resident>();
  /** The idle ones whose guests can shrink, and since when they are idle. */
  readonly #roomy = new Map<Resident, number>();
  #sizeBytes = 0;
  /** Of those that are not idle. */
  #busyBytes = 0;
  #isEvicting = false;

  constructor(
    private readonly ports: Ports,
    private readonly limits: Limits,
    readonly ownership: Ownership,
    readonly journals: Journals,
    readonly sharing: Sharing,
    /** They share the executor's limits. */
    private readonly threads: number,
  ) {
    this.post = new Post(ports, limits);
    this.quotas = new Quotas(journals, ports.clock, ownership);
    this.announcer = new Announcer(ports, journals);
    this.agenda = new Agenda(ports, ownership, (hint) =>
      this.visit(hint, ({ upkeep }) => upkeep.attend(hint.time)),
    );
  }

  get isFull(): boolean {
    return this.#isOverLimit();
  }

  get isBusy(): boolean {
    return this.#byName.size > this.#idle.size;
  }

  peek(componentId: string, name: string): Resident | undefined {
    return this.#byName.get(workerKey(componentId, name));
  }

  /** Has its changes announced for a while. It is neither held nor loaded. */
  watch(componentId: string, name: string): Promise<Standing> {
    return this.announcer.watch(componentId, name, this.peek(componentId, name)?.worker);
  }

  /** Holds the worker until `release`. Loading is its first turn, so act on it in a turn. */
  hold(component: Component, name: string): Resident {
    const resident = this.peek(component.id, name) ?? this.#admit(component, name);
    resident.users++;
    this.#roomy.delete(resident);
    if (this.#idle.delete(resident)) this.#busyBytes += resident.countedBytes;
    return resident;
  }

  /** Holds a worker for work that no request has asked for, unless it is damaged. */
  async visit(
    { componentId: id, worker }: Owner,
    work: (resident: Resident) => Promise<void>,
  ): Promise<void> {
    const component = await this.ports.components.find(id).catch((error: unknown): Component => {
      // The component may be gone before all that its last worker left is.
      if (error instanceof RiapError && error.status === 404) return { id, name: id };
      throw error;
    });
    const resident = this.hold(component, worker);
    try {
      await resident.ready;
      resident.worker.requireUsable();
      if (resident.worker.phase.name !== 'damaged') await work(resident);
    } finally {
      this.release(resident);
    }
  }

  release(resident: Resident): void {
    resident.users--;
    resident.jobs.settle();
    this.update(resident.worker);
  }

  update(worker: Worker): void {
    const resident = this.#byWorker.get(worker);
    if (!resident) return;
    if (!this.#idle.delete(resident)) this.#busyBytes -= resident.countedBytes;
    this.#sizeBytes -= resident.countedBytes;
    this.#roomy.delete(resident);
    const { phase } = worker;
    if (phase.name === 'abandoned') {
      this.#byName.delete(worker.journal.key);
      this.#byWorker.delete(worker);
      this.#arriving.delete(resident);
      return this.#report();
    }

    const isIdle = resident.users === 0 && !worker.isBusy;
    if (isIdle && phase.name === 'asleep') worker.sleep();
    this.#sizeBytes += resident.countedBytes = worker.sizeBytes;
    if (isIdle || worker.hasGuest) this.#arriving.delete(resident);
    if (!isIdle) this.#busyBytes += resident.countedBytes;
    else {
      this.#idle.add(resident);
      if (phase.name === 'awake' && phase.guest.instance.canShrink)
        this.#roomy.set(resident, worker.clock.elapsedMs());
      // A damaged journal may be mended, so it is read again each time.
      if (phase.name === 'damaged' || !this.ownership.owns(worker.shard)) this.#evict(worker);
    }
    this.makeRoom();
  }

  refusal(worker?: Worker): Error | undefined {
    const own = (worker && this.#byWorker.get(worker)?.countedBytes) ?? 0;
    const { liveMemoryBytes } = this.limits;
    const others = this.#busyBytes - own + this.ports.monitor.elsewhere('busyBytes');
    if (others <= liveMemoryBytes) return undefined;
    const limit = formatBytes(liveMemoryBytes);
    return new RiapError(503, `Overloaded: the workers in use are at their limit of ${limit}`);
  }

  /** Evicts the idle workers of shards that have moved away. */
  shed(): void {
    for (const { worker } of this.#idle) {
      if (!this.ownership.owns(worker.shard)) this.#evict(worker);
    }
  }

  /** Has the workers that have been idle for a while let go of all but their state. */
  shrink(): void {
    for (const [resident, sinceMs] of this.#roomy) {
      const { phase, clock } = resident.worker;
      if (clock.elapsedMs() - sinceMs < SHRINK_AFTER_MS) break;
      if (phase.name === 'awake') phase.guest.instance.shrink();
      this.#roomy.delete(resident);
      this.#sizeBytes -= resident.countedBytes;
      this.#sizeBytes += resident.countedBytes = resident.worker.sizeBytes;
    }
  }

  /** Call it now and then too, as other threads may have grown. */
  makeRoom(): void {
    if (this.#isEvicting) return;
    this.#isEvicting = true;
    if (this.#isOverLimit()) {
      for (const { worker } of this.#idle) {
        this.#evict(worker);
        if (!this.#isOverLimit()) break;
      }
    }
    this.#isEvicting = false;
    this.#report();
  }

  #admit(component: Component, name: string): Resident {
    if (this.#byName.size >= this.limits.liveWorkers / this.threads + SPARE_WORKERS) {
      throw new RiapError(503, 'Overloaded: the executor is at its limit of workers in use');
    }
    const worker: Worker = new Worker(this.ports, this.limits, this, component, name, {
      workBefore: (arrival) =>
        holds.due() ?? (arrival === 'urgent' ? undefined : jobs.due(arrival)),
      onChange: () => {
        jobs.review();
        upkeep.review();
        deliveries.review();
        this.announcer.onChange(worker);
      },
    });
    const jobs = new Jobs(worker);
    const deliveries = new Deliveries(worker, jobs);
    const upkeep = new Upkeep(worker, jobs, (time) =>
      this.agenda.note({ time, componentId: component.id, worker: name }),
    );
    const holds = new Holds(worker, upkeep);
    const ready = worker.mailbox.take(() => worker.load((ledger) => jobs.awaitLastOwner(ledger)));
    const resident = { worker, jobs, upkeep, deliveries, holds, ready, users: 0, countedBytes: 0 };
    this.#byName.set(worker.journal.key, resident);
    this.#byWorker.set(worker, resident);
    this.#arriving.add(resident);
    this.makeRoom();
    return resident;
  }

  #isOverLimit(): boolean {
    const { liveWorkers, liveMemoryBytes } = this.limits;
    const sizeBytes = this.#sizeBytes + this.#arriving.size * EXPECTED_BYTES;
    return (
      this.#byName.size > liveWorkers / this.threads ||
      sizeBytes > liveMemoryBytes / this.threads ||
      sizeBytes + this.ports.monitor.elsewhere('liveBytes') > liveMemoryBytes
    );
  }

  #evict(worker: Worker): void {
    snapshotIfDue(worker, true);
    worker.abandon(EVICTED);
    this.ports.monitor.add('evictions');
  }

  #report(): void {
    const { monitor } = this.ports;
    monitor.set('liveWorkers', this.#byName.size);
    monitor.set('liveBytes', this.#sizeBytes);
    monitor.set('busyBytes', this.#busyBytes);
  }
}

/** Nothing holds an evicted worker, so no request ever sees this. */
const EVICTED = retryLater('The worker was evicted');
