// Requests from other workers: messages to queue, and calls that their sender waits for.
import { RiapError } from '@keelson/riap';
import { waitAtMost, type Json } from '@keelson/types';
import { retryLater } from '../errors';
import { keyOf } from '../ledger/outbox';
import { refuseRing, waitBehind } from '../outbox/cycles';
import { requireRecent, type Parcel, type Question, type Wait } from '../outbox/post';
import { hasQueueRoom, jobOf, tidySendersIfDue } from '../outbox/receiving';
import { isCongested } from '../outbox/sending';
import { answerAt } from './answers';
import { createForQueue, findAnswer, invoke } from './call';
import { operate, type Delivery } from './operate';

const LOOK_AGAIN_MS = 250;

/** Gives the number of the last message that the worker has. */
export function receiveParcel(delivery: Delivery, parcel: Parcel): Promise<Json> {
  const { from, messages } = parcel;
  const key = keyOf(from);
  return operate(delivery, parcel, 'beside', async (worker, jobs) => {
    const { ledger, limits, clock } = worker;
    const known = (): number => ledger.senders.get(key)?.message ?? 0;
    const refusal = new RiapError(429, `The worker \`${worker.name}\` has no room for messages`);
    requireRecent(parcel, clock.now());
    if (messages.at(-1)!.number <= known()) {
      // Copies of this may still be on their way, so the sender must not be forgotten yet.
      worker.append({ type: 'heard', at: clock.now(), sender: key });
      return known();
    }
    // In a ring of workers that owe each other, some sender has no fewer left than its receiver.
    if (isCongested(worker) && ledger.outbox!.unsent > parcel.unsent) throw refusal;
    if (!ledger.senders.has(key) && ledger.senders.size >= limits.recentKeysPerWorker)
      throw refusal;
    await createForQueue(delivery, worker);
    await jobs.marked(() => {
      if (worker.summary.status === 'absent' || ledger.outbox?.isDoomed)
        throw retryLater('The worker was deleted meanwhile');
      worker.requireRoom();
      for (const message of messages) {
        if (message.number <= known()) continue;
        if (!hasQueueRoom(worker, message)) return;
        jobs.add({ ...jobOf(message, from), from });
      }
    });
    tidySendersIfDue(worker);
    if (known() < messages[0]!.number) throw refusal;
    return known();
  });
}

/** The calls ahead of it may be waiting for its sender, so it does not simply wait for its turn. */
export function answerQuestion(delivery: Delivery, question: Question): Promise<Json> {
  const { residents, ports } = delivery;
  const { call } = question;
  const inTurn = invoke({ ...delivery, question }, call);
  const ended = Promise.allSettled([inTurn]);
  const outOfTurn = async (): Promise<Json> => {
    do {
      const receiver = residents.peek(call.component, call.worker)?.worker;
      if (receiver) await refuseRing(receiver, question);
      const answered = receiver && findAnswer(receiver, question);
      if (answered)
        return operate(delivery, call, 'beside', (worker) => {
          if (worker !== receiver) throw retryLater('The worker was loaded anew');
          return answerAt(worker, answered);
        });
    } while (!(await waitAtMost(ports.clock, LOOK_AGAIN_MS, ended)));
    return inTurn;
  };
  return Promise.race([inTurn, outOfTurn()]);
}

/** A worker that is not in memory waits for nothing. */
export async function followWait({ residents }: Delivery, wait: Wait): Promise<Json> {
  const receiver = residents.peek(wait.to.id, wait.to.worker)?.worker;
  return (waitBehind(receiver, wait) as Json | undefined) ?? null;
}
