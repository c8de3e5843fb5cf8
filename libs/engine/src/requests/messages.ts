// Requests from other workers: messages to queue, and calls that their sender waits for.
import { RiapError } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { retryLater } from '../errors';
import { keyOf } from '../ledger/outbox';
import { refuseDeadlock } from '../outbox/asking';
import { requireRecent, type Parcel, type Question } from '../outbox/post';
import { hasQueueRoom, jobOf, tidySendersIfDue } from '../outbox/receiving';
import { isCongested } from '../outbox/sending';
import { createForQueue, invoke } from './call';
import { operate, type Delivery } from './operate';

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

export function answerQuestion(delivery: Delivery, question: Question): Promise<Json> {
  const { component, worker } = question.call;
  const receiver = delivery.residents.peek(component, worker)?.worker;
  const [asked = 0] = receiver?.ledger.senders.get(keyOf(question.from))?.call ?? [];
  // A repeat of one that has run is owed its answer, whatever the receiver waits for by now.
  if (asked < question.number && receiver?.ledger.queue[0]?.asked !== question.number)
    refuseDeadlock(receiver, question);
  return invoke({ ...delivery, question }, question.call);
}
