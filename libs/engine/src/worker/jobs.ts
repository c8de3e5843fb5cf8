// "This must finish." A job is a call that was queued, or has acted on the outside; it runs even if
// nobody waits, and no later call overtakes it. What is in its outbox is owed in the same way, and
// so is the purge after a delete or a trim.
//
// The ledger's queue is the only list of jobs: the mailbox asks it what is due before every turn.
// While anything is owed the worker has a marker, by which the next owner finds it.
import { firstIndex, type Call, type CallEntry, type Entry, type Job } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { ticketOfKey } from '@keelson/routing';
import { sleep, ValueError } from '@keelson/types';
import { movingError } from '../errors';
import type { Ledger, QueuedJob } from '../ledger/ledger';
import { dueDeploy, followDeploy } from './deploys';
import { execute, recordFailure, type StoreProgress } from './execute';
import { Marker } from './marker';
import { wake } from './wake';
import type { Worker } from './worker';

/** A job that outlasts this many executors may be what killed them. */
const MAX_ATTEMPTS = 5;
/** A worker that is fed job after job keeps one marker throughout. */
const MARKER_LINGER_MS = 500;
/** Transactions come further apart than jobs, and a marker would cost each of them most of its time. */
const TRANSACTING_LINGER_MS = 5_000;
/** How long a worker that deletes itself waits for its events to reach the stream. */
const LAST_EVENTS_MS = 2_000;
const LAST_EVENTS_POLL_MS = 5;

export class Jobs {
  readonly #marker: Marker;
  /** When the jobs arrived that were queued here and have yet to begin. Others were taken over. */
  readonly #arrivals = new Map<string, number>();
  #isSettling = false;
  #transactedMs = -Infinity;
  /** The latest index that is known to have nothing before it. */
  #purged = 1;

  constructor(private readonly worker: Worker) {
    const { ports, component, name } = worker;
    this.#marker = new Marker(() => ports.store.worker('markers', component.id, name));
  }

  /** How many jobs no request waits for. Only the first can be a call that someone awaits. */
  get unawaited(): number {
    const { queue } = this.worker.ledger;
    return queue.length - (queue[0]?.ticket ? 1 : 0);
  }

  get isAtRest(): boolean {
    return !this.#marker.isSet;
  }

  /** For loading: lets the last owner finish what it runs, and says whether it had to. */
  async awaitLastOwner({ queue: [job], summary }: Ledger): Promise<boolean> {
    if (!job?.started?.by || summary.status !== 'live') return false;
    const { limits, mailbox, room } = this.worker;
    return room.ownership.awaitJob(job.id, job.started.by, limits.callMs, mailbox.signal);
  }

  /** The job that must run before what arrived at `arrival`. */
  due(arrival: number): (() => Promise<void>) | undefined {
    const { ledger, phase } = this.worker;
    const job = ledger.queue[0];
    if (phase.name === 'abandoned') return undefined;
    if (ledger.outbox?.isDoomed)
      return () => this.#deleteDoomed().catch((error: unknown) => void this.worker.abandon(error));
    if (!job || ledger.summary.status !== 'live') return undefined;
    return (this.#arrivals.get(job.id) ?? 0) < arrival ? () => this.#run(job) : undefined;
  }

  /** Runs a call that someone awaits. It becomes a job if it acts on the outside. */
  async call(call: Call): Promise<CallEntry> {
    try {
      return await execute(this.worker, call, this.#storeProgress);
    } catch (error) {
      throw call.id === undefined ? error : this.#leaveUnfinished(error);
    } finally {
      if (call.id !== undefined) this.#ended(call.id);
    }
  }

  /** Runs `step` once the worker has its marker. */
  marked(step: () => void): Promise<void> {
    return this.#marker.set(step);
  }

  /** Queues a call, together with any other entries. The worker must have its marker. */
  add(call: Call, ticket?: Entry['ticket'], ...others: Entry[]): void {
    const { worker } = this;
    const id = worker.ports.random.uuid();
    worker.append(
      { type: 'queue', at: worker.clock.now(), job: { ...call, id }, ticket },
      ...others,
    );
    this.#arrivals.set(id, worker.mailbox.arrive());
    worker.mailbox.start();
  }

  /** Call it after each change of the ledger. A call is not known to owe anything until it has run. */
  review(): void {
    const { worker } = this;
    const { outbox } = worker.ledger;
    if (outbox?.isTransacting) this.#transactedMs = worker.clock.elapsedMs();
    if (!outbox?.isOwing || this.#marker.isSet) return;
    worker.storeAfter(this.#marker.set(undefined, worker.summary.status === 'absent'));
  }

  /** Has `append` add an entry after which a stopped worker's jobs may run again. */
  async restart(append: () => void): Promise<void> {
    const { status, queued } = this.worker.summary;
    if (status === 'live' || queued === 0) append();
    else await this.#marker.set(append);
  }

  /** Appends the tombstone, and removes what is before it. `admit` runs in the same step. */
  async delete(ticket: Entry['ticket'], admit = (): boolean => true): Promise<void> {
    const { worker } = this;
    await this.discard(() => {
      if (!admit()) return;
      worker.append({
        ...worker.ledger.tombstone(worker.clock.now(), worker.component.name),
        ticket,
      });
      worker.sleep();
      worker.room.quotas.free(worker.component);
      this.#arrivals.clear();
    });
    await this.purge();
  }

  /** A delete drops the events that are still owed, and followers are waiting for those. */
  async #deleteDoomed(): Promise<void> {
    const { ledger, clock } = this.worker;
    const endMs = clock.elapsedMs() + LAST_EVENTS_MS;
    while (ledger.summary.owedEvents && clock.elapsedMs() < endMs) {
      await sleep(clock, LAST_EVENTS_POLL_MS);
      this.worker.requireUsable();
    }
    await this.delete(undefined);
  }

  /** Has `append` add an entry that ends the need for earlier ones. Then call `purge`. */
  discard(append: () => void): Promise<void> {
    return this.#marker.set(append, true);
  }

  /** Removes what is before the first entry. Another owner may have left that undone. */
  async purge(): Promise<void> {
    const { worker } = this;
    const { journal } = worker;
    if (this.#purged >= firstIndex(worker.summary)) return;
    const head = (await worker.head())!;
    const { start, status } = head.summary;
    const kept = await journal.firstKept();
    const endsLife = status === 'absent' || kept < start;
    if (endsLife) await worker.snapshots.remove();
    if (endsLife || kept < firstIndex(head.summary)) await journal.purge(head, endsLife);
    this.#purged = Math.max(this.#purged, firstIndex(head.summary));
  }

  /** For a worker that was found by its marker. */
  async takeOver(): Promise<void> {
    await this.#marker.set(undefined, this.worker.summary.status === 'absent');
    this.settle();
  }

  /** Removes the marker, in a while, if nothing is owed. */
  settle(): void {
    const { worker } = this;
    if (!this.#marker.isSet || this.#isSettling || !this.#isDone()) return;
    this.#isSettling = true;
    worker.background('removing a marker failed', async () => {
      try {
        do await sleep(worker.clock, worker.room.ownership.stopping ? 0 : MARKER_LINGER_MS);
        while (this.#mayTransactSoon());
        if (this.#isDone()) await this.purge();
      } finally {
        this.#isSettling = false;
      }
      if (!this.#isDone() || this.#purged < firstIndex(worker.summary)) return;
      await this.#marker.clear(() => {
        worker.append({ type: 'mark', at: worker.clock.now() });
        return worker.stored();
      });
    });
  }

  /** A worker that keeps its marker cannot be evicted, so it does so only while there is room. */
  #mayTransactSoon(): boolean {
    const { worker } = this;
    const { ownership } = worker.room;
    const isRecent = worker.clock.elapsedMs() - this.#transactedMs < TRANSACTING_LINGER_MS;
    return isRecent && !ownership.stopping && !worker.room.isFull;
  }

  #isDone(): boolean {
    const { summary, phase } = this.worker;
    if (phase.name === 'abandoned' || phase.name === 'damaged') return false;
    return !summary.owed && (summary.queued === 0 || summary.status !== 'live');
  }

  async #run(job: QueuedJob): Promise<void> {
    const { worker } = this;
    const { ownership } = worker.room;
    const isTakenOver = !this.#arrivals.delete(job.id);
    try {
      if (!ownership.serves(worker.shard)) {
        await worker.stored();
        return void worker.abandon(movingError());
      }
      if (this.#hasRunMeanwhile(job)) {
        return worker.append({ type: 'cancel', at: worker.clock.now(), job: job.id });
      }
      if (isTakenOver && !(await this.#countAttempt(job))) return;
      if (dueDeploy(worker)) await followDeploy(worker);
      await execute(worker, job, this.#storeProgress);
    } catch (error) {
      if (isInvalid(error) && worker.phase.name !== 'abandoned') {
        recordFailure(worker, job, { kind: 'invalid', message: error.message });
      } else worker.report('a queued call failed', this.#leaveUnfinished(error));
    } finally {
      this.#ended(job.id);
    }
  }

  /** An awaited call with the same key can have been ahead of it in the mailbox. */
  #hasRunMeanwhile({ key, started }: QueuedJob): boolean {
    if (started || !key || ticketOfKey(key.text)) return false;
    return this.worker.ledger.findKey(key.text, this.worker.clock.now()) !== undefined;
  }

  /** False if the job is given up. A thread that lives to try it again was not killed by it. */
  async #countAttempt(job: QueuedJob): Promise<boolean> {
    const { worker } = this;
    const { self } = worker.room.ownership;
    await this.#marker.set();
    // First, as a worker that cannot be woken just now is no fault of the job.
    await wake(worker);
    if (job.takenBy?.some((runner) => runner.join() === self.join())) return true;
    if (job.attempts >= MAX_ATTEMPTS) {
      const message = `The call was given up, as ${MAX_ATTEMPTS} executors stopped while running it`;
      recordFailure(worker, job, { kind: 'attempts', message });
      return false;
    }
    worker.append({ type: 'attempt', at: worker.clock.now(), job: job.id, by: self });
    await worker.stored();
    return true;
  }

  readonly #storeProgress: StoreProgress = async (call, at, progress) => {
    const { worker } = this;
    const { ownership } = worker.room;
    const { signal } = worker.mailbox;
    await this.#marker.set(() => {
      // The call has ended without waiting for this, and the next turn may have begun.
      signal.throwIfAborted();
      if (call.id === undefined) {
        call.id = worker.ports.random.uuid();
        worker.append({ type: 'queue', at, job: call as Job });
      }
      worker.append({ type: 'progress', at, job: call.id, ...progress(), by: ownership.self });
      ownership.running.add(call.id);
    });
    await worker.stored();
  };

  /** Unless the worker was stopped, the job would be due again at once. So all wait for a new load. */
  #leaveUnfinished(error: unknown): unknown {
    const { summary, mailbox } = this.worker;
    return summary.status !== 'live' || mailbox.signal.aborted ? error : this.worker.abandon(error);
  }

  #ended(id: string): void {
    const { worker } = this;
    const { ownership } = worker.room;
    worker.background("storing a call's outcome failed", async () => {
      try {
        await worker.stored();
      } finally {
        ownership.running.delete(id);
      }
      this.settle();
    });
  }
}

function isInvalid(error: unknown): error is Error {
  return (
    error instanceof ValueError ||
    (error instanceof RiapError && (error.status === 400 || error.status === 404))
  );
}
