import { randomUUID } from 'node:crypto';
import { RiapError } from '@keelson/riap';
import { formatBytes, stringifyJson, type Json } from '@keelson/types';
import type { Code } from '../guest/code';
import { readInvocation, showResult, type Asked } from '../guest/invocation';
import { createEntry, startGuest, type Birth } from '../guest/start';
import { tryCall } from '../history/trial';
import type { CallKey, Invocation, Position } from '../journal/entries';
import type { Delivery } from '../thread/host';
import { retryLater, watchFor } from '../thread/ownership';
import { callInTransaction } from '../transactions/steps';
import { execute, type Task } from './execute';
import { scheduleJob, settleMarker } from './jobs';
import { digestOf } from './keys';
import { answerOf, operate, requireCallable, tooManyCalls } from './operate';
import { copier, haltedError } from './wake';
import type { Worker } from './worker';

export function invoke(delivery: Delivery, asked: Asked): Promise<Json> {
  const { request, host } = delivery;
  if (delivery.sizeBytes > host.limits.payloadBytes) checkSize(asked, host.limits.payloadBytes);
  if (request.tx_id !== undefined) return callInTransaction(delivery, asked);
  if (request.dry_run)
    return operate(delivery, asked, 'last', (each) => dryRun(delivery, each, asked));
  if (asked.detach) return enqueue(delivery, asked);
  return operate(delivery, asked, 'last', (worker) => call(delivery, worker, asked));
}

async function call(delivery: Delivery, worker: Worker, asked: Asked): Promise<Json> {
  const code = worker.guest?.code ?? (await codeOf(worker, asked.version));
  const task = readTask(delivery, code, asked);
  task.ticket = delivery.ticket;
  const earlier = findKey(worker, task.key);
  if (earlier) return answerOf(worker, await worker.entryAt(earlier));
  requireCallable(worker);
  if (worker.summary.status === 'absent') await create(delivery, worker, code);
  try {
    return showResult(code, worker.name, await execute(worker, task));
  } catch (error) {
    // A call that has acted on the outside must finish before any other, unless it was stopped.
    const unfinished = task.id !== undefined && worker.ledger.job(task.id);
    throw unfinished && !worker.interruption.signal.aborted ? worker.abandon(error) : error;
  } finally {
    settleMarker(worker);
  }
}

/** Queues the call without waiting for a turn, unless the worker has to be created first. */
async function enqueue(delivery: Delivery, asked: Asked): Promise<Json> {
  const { ticket, host, sizeBytes } = delivery;
  return operate(delivery, asked, 'beside', async (worker) => {
    const code = await codeOf(worker, asked.version);
    const task = readTask(delivery, code, asked);
    if (worker.summary.status === 'halted') throw haltedError(worker);
    const { ledger } = worker;
    const isRepeat = (): boolean => {
      const queued = task.key && ledger.queue.find((job) => job.key?.text === task.key!.text);
      if (queued && queued.key!.digest !== task.key!.digest) throw keyMisused();
      return Boolean(queued ?? findKey(worker, task.key));
    };
    const admit = (): void => {
      if (isRepeat()) return;
      const isFull =
        ledger.queue.length >= host.limits.waitingCalls ||
        ledger.queuedBytes + sizeBytes > host.limits.pendingBytes;
      if (isFull) throw tooManyCalls(worker);
      if (worker.summary.status === 'absent') throw retryLater('The worker was deleted meanwhile');
      const id = randomUUID();
      worker.append({ type: 'queue', at: Date.now(), job: { ...task, id }, ticket });
      scheduleJob(worker, id, 'new');
    };

    if (worker.summary.status === 'absent') {
      await worker.mailbox.take(async () => {
        if (worker.summary.status === 'absent') await create(delivery, worker, code);
      });
    }
    await worker.marker.set(admit).finally(() => settleMarker(worker));
    return null;
  });
}

async function dryRun(delivery: Delivery, worker: Worker, asked: Asked): Promise<Json> {
  const code = await codeOf(worker, asked.version);
  const task = readTask(delivery, code, asked);
  const earlier = findKey(worker, task.key);
  if (earlier) return answerOf(worker, await worker.entryAt(earlier));
  requireCallable(worker);
  const watch = watchFor(delivery.host, delivery.ticket);
  const copy =
    worker.summary.status === 'absent'
      ? await startGuest(code, birthOf(worker, code), watch)
      : await (
          await copier(worker)
        )();
  const steps = await tryCall(copy, task, 'a dry run', watch);
  copy.instance.dispose();
  return showResult(code, worker.name, steps.at(-1)!);
}

/** The worker's code, or that which it would be created with. */
export function codeOf({ host, component, summary }: Worker, version?: number): Promise<Code> {
  return host.library.code(component, summary.status === 'absent' ? version : summary.version);
}

export function birthOf(
  worker: Worker,
  code: Code,
  given?: Partial<Birth>,
): ReturnType<typeof createEntry> {
  return createEntry(code, {
    ...given,
    worker: worker.name,
    nextHandle: worker.summary.nextHandle,
  });
}

/** A component whose start function fails gets no worker. */
async function create({ host, ticket }: Delivery, worker: Worker, code: Code): Promise<void> {
  const entry = birthOf(worker, code);
  worker.guest = await startGuest(code, entry, watchFor(host, ticket));
  worker.append(entry);
}

export function readTask({ request }: Delivery, code: Code, asked: Asked): Task {
  const invocation: Invocation = readInvocation(code, asked);
  const { idempotency_key: text, traceparent } = request;
  const task: Task = invocation;
  if (text !== undefined) {
    const { function: name, params, convention, constructorArgs } = invocation;
    task.key = {
      text,
      digest: digestOf(stringifyJson([name, params, convention, constructorArgs])),
    };
  }
  task.traceparent = traceparent;
  return task;
}

/** Where the answer to an earlier call with this key is. Throws if the key cannot be used. */
export function findKey({ ledger }: Worker, key: CallKey | undefined): Position | undefined {
  const earlier = key && ledger.keysFor(key.text).find(key.text, Date.now());
  if (earlier?.reverted) {
    throw new RiapError(409, 'The call with this idempotency key was reverted; use a new key');
  }
  if (earlier && earlier.digest !== key!.digest) throw keyMisused();
  return earlier;
}

export function keyMisused(): RiapError {
  return new RiapError(409, 'This idempotency key was used for a call with other arguments');
}

function checkSize(asked: Asked, limitBytes: number): void {
  const sizeBytes = Buffer.byteLength(stringifyJson(asked.named ?? asked.params));
  if (sizeBytes <= limitBytes) return;
  const limit = formatBytes(limitBytes);
  throw new RiapError(413, `The arguments are ${formatBytes(sizeBytes)}; the limit is ${limit}`);
}
