// Runs the calls that nobody need wait for: queued ones, and those that a crash left half done.
import { setTimeout as sleep } from 'node:timers/promises';
import { RiapError } from '@keelson/riap';
import { ValueError } from '@keelson/types';
import { owns, retryLater } from '../thread/ownership';
import { execute, recordFailure } from './execute';
import { wake } from './wake';
import type { Worker } from './worker';

/** A job that outlasts this many owners may be what killed them. */
const MAX_ATTEMPTS = 5;
/** A worker that is fed job after job keeps one marker throughout. */
const MARKER_LINGER_MS = 500;

const MAX_EXCUSED = 10_000;

/** Jobs whose last run in this thread was undone by a failed write. Their next is not counted. */
const excused = new Set<string>();

/** Takes over the jobs in a ledger, ahead of any call that is waiting. */
export function adoptJobs(worker: Worker): void {
  for (const { id } of worker.ledger.queue.toReversed()) scheduleJob(worker, id, 'adopted');
}

export function scheduleJob(worker: Worker, id: string, origin: 'new' | 'adopted'): void {
  const adopted = origin === 'adopted';
  worker.background('a queued call failed', async () => {
    try {
      await worker.mailbox.take(() => runJob(worker, id, adopted), adopted);
    } finally {
      await worker.stored().catch((error: unknown) => {
        if (excused.size >= MAX_EXCUSED) excused.clear();
        excused.add(id);
        throw error;
      });
      settleMarker(worker);
    }
  });
}

async function runJob(worker: Worker, id: string, adopted: boolean): Promise<void> {
  const { host, ledger } = worker;
  const job = ledger.job(id);
  if (!job || worker.abandoned || worker.summary.status !== 'live') return;
  try {
    if (host.stopping || !owns(host, worker.shard)) throw retryLater('The worker is moving');
    const at = Date.now();
    if (!job.started && job.key && ledger.keysFor(job.key.text).find(job.key.text, at)) {
      return worker.append({ type: 'cancel', at, job: id });
    }
    if (adopted) await worker.marker.set();
    // Before the attempt is counted, as a worker that cannot be woken just now is no fault of the job.
    await wake(worker);
    const counts = adopted && !excused.delete(id);
    if (counts && job.attempts >= MAX_ATTEMPTS) {
      const message = `The call was given up, as ${MAX_ATTEMPTS} executors stopped while running it`;
      return void recordFailure(worker, job, { kind: 'attempts', message });
    }
    if (counts) {
      worker.append({ type: 'attempt', at, job: id });
      await worker.stored();
    }
    await execute(worker, job, true);
  } catch (error) {
    if (error instanceof ValueError || (error instanceof RiapError && isRefusal(error))) {
      recordFailure(worker, job, { kind: 'invalid', message: error.message });
    } else if (worker.summary.status === 'live' && !worker.interruption.signal.aborted) {
      // No later call may overtake this one, so all of them wait for the next load.
      throw worker.abandon(error);
    }
  }
}

const isRefusal = ({ status }: RiapError): boolean => status === 400 || status === 404;

/** Removes the worker's marker once it has nothing left that could run. */
export function settleMarker(worker: Worker): void {
  const isDone = (): boolean => worker.summary.queued === 0 || worker.summary.status !== 'live';
  if (!worker.marker.isSet || worker.marker.lingering || worker.abandoned || !isDone()) return;
  worker.marker.lingering = true;
  worker.background('removing a marker failed', async () => {
    await sleep(worker.host.stopping ? 0 : MARKER_LINGER_MS);
    worker.marker.lingering = false;
    if (!isDone()) return;
    await worker.marker.clear(() => {
      worker.append({ type: 'mark', at: Date.now() });
      return worker.stored();
    });
  });
}
