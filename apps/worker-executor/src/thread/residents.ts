// The workers in one thread's memory. The least recently used go when there are too many.
import type { ComponentRecord } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { adoptJobs } from '../worker/jobs';
import { snapshotIfDue } from '../worker/wake';
import { Worker } from '../worker/worker';
import type { Host } from './host';
import { owns } from './ownership';

/** Workers in use cannot be evicted. This many more than the limit may be, before refusing. */
const SPARE_WORKERS = 256;
const SPARE_BYTES_FACTOR = 2;
/** Room is made for a worker before its size is known. This is that of a small JavaScript guest. */
const EXPECTED_BYTES = 1.5 * 1024 * 1024;

export class Residents {
  readonly #workers = new Map<string, Worker>();
  /** Those that nothing holds, least recently used first. */
  readonly #idle = new Set<Worker>();
  /** Those that have not been measured yet. */
  readonly #arriving = new Set<Worker>();
  #sizeBytes = 0;

  constructor(
    private readonly host: Host,
    private readonly maxWorkers: number,
    private readonly maxBytes: number,
  ) {}

  get busy(): boolean {
    return this.#workers.size > this.#idle.size;
  }

  peek(componentId: string, name: string): Worker | undefined {
    return this.#workers.get(`${componentId}/${name}`);
  }

  /** Holds the worker until `release`. Loading is its first turn, so act on it in a turn. */
  hold(component: ComponentRecord, name: string): Worker {
    const worker = this.peek(component.id, name) ?? this.#admit(component, name);
    worker.holds++;
    this.#idle.delete(worker);
    return worker;
  }

  release(worker: Worker): void {
    worker.holds--;
    if (worker.abandoned) return;
    const { sizeBytes } = worker;
    this.#sizeBytes += sizeBytes - worker.countedBytes;
    worker.countedBytes = sizeBytes;
    this.#arriving.delete(worker);
    if (worker.holds === 0) {
      worker.loaded = undefined;
      if (owns(this.host, worker.shard)) this.#idle.add(worker);
      else this.#evict(worker);
    }
    this.#makeRoom();
    this.#report();
  }

  /** Evicts the idle workers of shards that have moved away. */
  shed(): void {
    for (const worker of this.#idle) if (!owns(this.host, worker.shard)) this.#evict(worker);
  }

  forget(worker: Worker): void {
    if (this.peek(worker.component.id, worker.name) !== worker) return;
    this.#workers.delete(`${worker.component.id}/${worker.name}`);
    this.#idle.delete(worker);
    this.#arriving.delete(worker);
    this.#sizeBytes -= worker.countedBytes;
    this.#report();
  }

  #admit(component: ComponentRecord, name: string): Worker {
    if (
      this.#workers.size >= this.maxWorkers + SPARE_WORKERS ||
      this.#sizeBytes > this.maxBytes * SPARE_BYTES_FACTOR
    ) {
      throw new RiapError(503, 'Overloaded: the executor is at its limit of workers in use');
    }
    const worker = new Worker(this.host, component, name);
    this.#workers.set(`${component.id}/${name}`, worker);
    this.#arriving.add(worker);
    this.#makeRoom();
    // A failure abandons the worker, and so reaches every later turn.
    worker.ready = worker.mailbox
      .take(async () => {
        await worker.load();
        if (worker.ledger.queue.length > 0) adoptJobs(worker);
      })
      .catch(() => {});
    return worker;
  }

  #makeRoom(): void {
    if (!this.#overLimit()) return;
    for (const oldest of this.#idle) {
      this.#evict(oldest);
      if (!this.#overLimit()) break;
    }
  }

  #overLimit(): boolean {
    const sizeBytes = this.#sizeBytes + this.#arriving.size * EXPECTED_BYTES;
    return this.#workers.size > this.maxWorkers || sizeBytes > this.maxBytes;
  }

  #evict(worker: Worker): void {
    snapshotIfDue(worker, true);
    worker.guest?.instance.dispose();
    worker.guest = undefined;
    worker.abandon(EVICTED);
    this.host.stats.add('evictions');
  }

  #report(): void {
    this.host.stats.set('liveWorkers', this.#workers.size);
    this.host.stats.set('liveBytes', this.#sizeBytes);
  }
}

/** Nothing holds an evicted worker, so no request ever sees this. */
const EVICTED = new Error('The worker was evicted');
