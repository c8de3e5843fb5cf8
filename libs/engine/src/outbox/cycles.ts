// Finds calls between workers that would wait for themselves. A worker notes what it waits for before
// its call leaves, so the last call of a ring to arrive finds all the others.
import type { Address } from '@keelson/journal';
import { isSuccess } from '@keelson/riap';
import { PeerError } from '@keelson/types';
import { keyOf } from '../ledger/outbox';
import type { Worker } from '../worker/worker';
import type { Post, Question, Wait } from './post';
import { addressOf } from './sending';

/** A longer ring ends at the limit on a call's time. */
const MAX_RING = 100;

const waits = new WeakMap<Worker, Wait>();

/** Gives a function to call when the wait is over. */
export function noteWait(worker: Worker, to: Address, number: number): () => void {
  const wait = { from: addressOf(worker.component, worker.name), to, number };
  waits.set(worker, wait);
  return () => void (waits.get(worker) === wait && waits.delete(worker));
}

/** What `receiver` waits for, unless it has answered this call, whose sender then waits no more. */
export function waitBehind(
  receiver: Worker | undefined,
  { from, number }: Omit<Wait, 'to'>,
): Wait | undefined {
  const [answered = 0] = receiver?.ledger.senders.get(keyOf(from))?.call ?? [];
  return receiver && answered < number ? waits.get(receiver) : undefined;
}

/** For a sender: the workers of one chain of calls are known without asking. */
export function refuseOwnChain(chain: Address[], to: Address): void {
  if (chain.some((each) => keyOf(each) === keyOf(to)))
    throw new PeerError(describe([...chain, to]));
}

/** For a receiver: separate chains can wait for each other, though none has a worker twice. */
export async function refuseRing(receiver: Worker, question: Question): Promise<void> {
  const job = receiver.ledger.queue[0];
  // One that has begun is owed its outcome.
  if (job?.asked === question.number && keyOf(job.from!) === keyOf(question.from)) return;
  const wait = waitBehind(receiver, question);
  const ring = wait && (await findRing(receiver.room.post, wait, question.chain));
  // If the receiver has gone on meanwhile, the call may have begun.
  if (!ring || waitBehind(receiver, question) !== wait) return;
  // Journaled, as copies of the call may be waiting here, or at another who takes itself for the owner.
  const refused = { number: question.number, message: describe(ring) };
  receiver.append({
    type: 'heard',
    at: receiver.clock.now(),
    sender: keyOf(question.from),
    refused,
  });
}

async function findRing(post: Post, first: Wait, chain: Address[]): Promise<Address[] | undefined> {
  const passed: Address[] = [];
  for (let wait = first; passed.length < MAX_RING;) {
    const { from, to } = wait;
    const isTo = (each: Address): boolean => keyOf(each) === keyOf(to);
    passed.push(from);
    // That ring does not have this call in it, and another call will end it.
    if (passed.some(isTo)) break;
    const envelope = await post.follow(wait);
    if (!isSuccess(envelope) || !envelope[2]) break;
    const at = chain.findIndex(isTo);
    if (at >= 0) return [...chain.slice(at), ...passed, to];
    wait = envelope[2] as unknown as Wait;
  }
  return undefined;
}

function describe(cycle: Address[]): string {
  const names = cycle.map(({ component, worker }) => `${component}/${worker}`);
  return `The call would wait for itself: ${names.join(' → ')}. Use \`send\` for one of these`;
}
