// A worker as the receiver of others' messages.
import {
  ERASE_AFTER_MS,
  workerOfKey,
  type Address,
  type Call,
  type HeardSender,
  type Message,
} from '@keelson/journal';
import { weigh } from '../ledger/outbox';
import type { Worker } from '../worker/worker';

const MIN_TIDY_COUNT = 64;
const FORGOTTEN_PER_ENTRY = 1_000;

/** Messages leave half of a queue to the callers who are told when it is full. */
export function hasQueueRoom({ ledger, limits }: Worker, message: Message): boolean {
  return (
    ledger.queue.length === 0 ||
    (ledger.queue.length < limits.waitingCalls / 2 &&
      ledger.queuedBytes + weigh(message) <= limits.pendingBytes / 2)
  );
}

export function jobOf({ id: _id, to: _to, from: first, ...message }: Message, from: Address): Call {
  return { ...message, from: first ?? from };
}

/** The size at which a worker's table of senders is next looked through. */
const tidyCounts = new WeakMap<Worker, number>();

export function tidySendersIfDue(worker: Worker): void {
  if (worker.ledger.senders.size < (tidyCounts.get(worker) ?? MIN_TIDY_COUNT)) return;
  tidyCounts.set(worker, Infinity);
  worker.background('forgetting senders failed', () =>
    forgetSenders(worker).finally(() =>
      tidyCounts.set(worker, Math.max(MIN_TIDY_COUNT, 2 * worker.ledger.senders.size)),
    ),
  );
}

/** Forgets the senders that have long been silent, and whose journals show that they will not repeat. */
export async function forgetSenders(worker: Worker): Promise<void> {
  const { ledger, clock, ports } = worker;
  const silent = [...ledger.senders].filter(([, { at }]) => at + ERASE_AFTER_MS <= clock.now());
  for (let start = 0; start < silent.length; start += FORGOTTEN_PER_ENTRY) {
    await ports.store.confirmQuorum();
    const senders: [string, number][] = [];
    for (const [key, heard] of silent.slice(start, start + FORGOTTEN_PER_ENTRY)) {
      if (await isSettled(worker, key, heard)) senders.push([key, heard.at]);
    }
    if (senders.length > 0) worker.append({ type: 'forget', at: clock.now(), senders });
  }
}

async function isSettled(
  { room }: Worker,
  key: string,
  { message = 0, call }: HeardSender,
): Promise<boolean> {
  const head = await room.journals.open(...workerOfKey(key)).head();
  const { oldestOwed = Infinity, queued = 0 } = head?.summary ?? {};
  return oldestOwed > message && (!call || queued === 0);
}
