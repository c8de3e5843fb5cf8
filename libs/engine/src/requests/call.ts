// A call to one of a worker's functions: awaited, queued, as a dry run, or in a transaction.
import type { CallEntry, Position } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { PINNED_KEY } from '@keelson/routing';
import { formatBytes, valueBytes, type Json } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import { haltedError, retryLater } from '../errors';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import { startGuest } from '../guest/start';
import { isReadRequest, showResult, type CallArgs } from '../guest/values';
import { tryCall } from '../history/trial';
import { keyOf } from '../ledger/outbox';
import { nameOf } from '../ledger/tickets';
import { gatherer } from '../outbox/gathering';
import { requireRecent, type Question } from '../outbox/post';
import { tidySendersIfDue } from '../outbox/receiving';
import { congestedError, isCongested } from '../outbox/sending';
import { callInTransaction } from '../transactions/steps';
import { codeForCall, dueDeploy, followDeploy } from '../worker/deploys';
import { noteRead } from '../worker/expiry';
import type { Jobs } from '../worker/jobs';
import { rehearse } from '../worker/wake';
import type { Worker } from '../worker/worker';
import { answerAt } from './answers';
import { notAwaited, operate, requireCallable, tooManyCalls, type Delivery } from './operate';
import { requireReadable } from './pinned';
import { answerRepeat, findKey, readKeyedCall, requireSameCall } from './repeats';
import { isTimed, setTimer } from './timers';

export function invoke(delivery: Delivery, args: CallArgs): Promise<Json> {
  const { request, question } = delivery;
  checkSize(delivery, args);
  if (isTimed(args)) return setTimer(delivery, args);
  if (request.tx_id !== undefined) return callInTransaction(delivery, args);
  if (args.detach && !request.dry_run) {
    return operate(delivery, args, 'beside', (worker, jobs) =>
      enqueue(delivery, worker, jobs, args),
    );
  }
  return operate(delivery, args, 'last', async (worker, jobs) => {
    const answered = question && findAnswer(worker, question);
    if (answered) return answerAt(worker, answered);
    if (dueDeploy(worker)) await followDeploy(worker);
    const { phase } = worker;
    const code =
      phase.name === 'awake' ? phase.guest.code : await codeForCall(worker, args.version);
    const isRead = isReadRequest(code, args);
    const earlier = isRead ? undefined : findKey(delivery, worker);
    if (isRead || earlier || request.dry_run) noteRead(worker, code.settings);
    if (earlier) return answerRepeat(delivery, worker, args, earlier);
    const call = readKeyedCall(delivery, code, args);
    requireCallable(worker);
    const isNew = worker.summary.status === 'absent';

    if (isRead || request.dry_run) {
      const watch = worker.watch(nameOf(delivery.ticket));
      const during = isRead ? 'a read' : 'a dry run';
      const attempt = (guest: Guest): Promise<CallEntry[]> =>
        tryCall(worker, guest, call, during, watch, gatherer(worker, code, call, during));
      const entries = await (isNew
        ? attempt(await startGuest(worker, code, worker.birth(code), watch))
        : rehearse(worker, attempt));
      return showResult(code, worker.name, entries.at(-1)!);
    }
    if (isCongested(worker)) throw congestedError(worker);
    if (isNew) await create(delivery, worker, code);
    if (code.version !== args.version && PINNED_KEY in request) {
      const watch = (): Watch => worker.watch(nameOf(delivery.ticket));
      const checking = requireReadable(worker, code, args.version!, call, watch);
      if (checking) await checking;
    }
    call.ticket = delivery.ticket;
    if (question) {
      Object.assign(call, { from: question.from, asked: question.number, chain: question.chain });
      tidySendersIfDue(worker);
    }
    return showResult(code, worker.name, await jobs.call(call));
  });
}

/** Queues the call without waiting for a turn, unless the worker has to be created or moved first. */
async function enqueue(
  delivery: Delivery,
  worker: Worker,
  jobs: Jobs,
  args: CallArgs,
): Promise<Json> {
  const { request, ticket, limits, sizeBytes } = delivery;
  const { ledger } = worker;
  const findEarlier = (): { digest?: string } | undefined => {
    const text = request.idempotency_key;
    const queued =
      text === undefined ? undefined : ledger.queue.find(({ key }) => key?.text === text);
    return queued?.key ?? findKey(delivery, worker);
  };

  // The call may be one that only the deployed version can read.
  if (dueDeploy(worker)) await worker.mailbox.take(() => followDeploy(worker), true);
  if (worker.summary.status === 'halted') throw haltedError(worker.name, worker.summary);
  let earlier = findEarlier();
  if (!earlier) {
    const code = await codeForCall(worker, args.version);
    const call = readKeyedCall(delivery, code, args);
    if (isReadRequest(code, args)) {
      throw new RiapError(400, `\`${call.function}\` is a read, so queuing it would do nothing`);
    }
    await createForQueue(delivery, worker, code);
    await jobs.marked(() => {
      if ((earlier = findEarlier())) return;
      if (isCongested(worker)) throw congestedError(worker);
      const isFull =
        ledger.queue.length >= limits.waitingCalls ||
        ledger.queuedBytes + sizeBytes > limits.pendingBytes;
      if (isFull) throw tooManyCalls(worker);
      if (worker.summary.status === 'absent' || ledger.outbox?.isDoomed)
        throw retryLater('The worker was deleted meanwhile');
      if (worker.summary.version !== code.version) throw retryLater('The worker has just moved');
      worker.requireRoom();
      jobs.add(call, ticket);
    });
  }
  if (earlier) await requireSameCall(delivery, worker, args, earlier.digest);
  return null;
}

export async function createForQueue(
  delivery: Delivery,
  worker: Worker,
  code?: Code,
): Promise<void> {
  const isAbsent = (): boolean => worker.summary.status === 'absent';
  if (!isAbsent()) return;
  const first = code ?? (await codeForCall(worker));
  await worker.mailbox.take(() => (isAbsent() ? create(delivery, worker, first) : undefined));
}

/** Where the answer is, if the call has run or been refused. */
export function findAnswer({ ledger, clock }: Worker, question: Question): Position | undefined {
  requireRecent(question, clock.now());
  const [number = 0, position] = ledger.senders.get(keyOf(question.from))?.call ?? [];
  if (number > question.number) throw notAwaited();
  return number === question.number ? position : undefined;
}

function create({ ticket }: Delivery, worker: Worker, code: Code): Promise<void> {
  return worker.create(code, worker.birth(code), nameOf(ticket));
}

export function checkSize(delivery: Delivery, args: CallArgs): void {
  const limitBytes = delivery.limits.payloadBytes;
  if (delivery.sizeBytes <= limitBytes) return;
  const sizeBytes = valueBytes(args.named ?? args.params);
  if (sizeBytes <= limitBytes) return;
  const limit = formatBytes(limitBytes);
  throw new RiapError(413, `The arguments are ${formatBytes(sizeBytes)}; the limit is ${limit}`);
}
