// A call that one worker makes to another, and waits for. It is journaled with its number before it
// leaves, so however often it is made again, the receiver runs it once.
import type { Address, Call } from '@keelson/journal';
import { isSuccess, type Envelope } from '@keelson/riap';
import { PeerError, sleep, waitAtMost, type Addressed, type Json } from '@keelson/types';
import { movingError } from '../errors';
import type { Worker } from '../worker/worker';
import { noteWait, refuseOwnChain } from './cycles';
import { addressOf } from './sending';

const PAUSE_MS = 100;
/** A wait moves with its worker within this time, as a ring is found only among owners. */
const HAND_OVER_MS = 500;

/** `store` journals the call, and gives its number. */
export async function askWorker(
  worker: Worker,
  { chain: before = [], traceparent }: Call,
  to: Address,
  message: Addressed,
  ended: AbortSignal,
  store: () => Promise<number>,
): Promise<Json> {
  const { post, ownership } = worker.room;
  const from = addressOf(worker.component, worker.name);
  const chain = [...before, from];
  refuseOwnChain(chain, to);
  const call = {
    component: to.id,
    worker: to.worker,
    function: message.function,
    params: message.params,
  };
  let provenAt = worker.clock.now();
  ended.throwIfAborted();
  const number = await store();
  ended.throwIfAborted();
  const forget = noteWait(worker, to, number);
  ended.addEventListener('abort', forget);
  try {
    for (;;) {
      const asking = post.ask({ from, provenAt, call, number, chain }, traceparent);
      let envelope: Envelope | undefined;
      do envelope = await waitAtMost(worker.clock, HAND_OVER_MS, asking);
      while (!envelope && !ended.aborted && ownership.serves(worker.shard));
      ended.throwIfAborted();
      if (envelope && isSuccess(envelope)) return envelope[2] ?? null;
      if (envelope && isFinal(envelope)) throw new PeerError(envelope[1]);
      if (!envelope || ownership.stopping) {
        // Or the next owner would count this among the executors that the call may have killed.
        worker.append({ type: 'mark', at: worker.clock.now(), left: worker.ledger.queue[0]!.id });
        await worker.stored();
        throw movingError();
      }
      await sleep(worker.clock, PAUSE_MS);
      provenAt = worker.clock.now();
      await worker.confirm();
      ended.throwIfAborted();
    }
  } finally {
    ended.removeEventListener('abort', forget);
    forget();
  }
}

/** Any other refusal speaks only for the last try. */
function isFinal([status, , , meta]: Envelope): boolean {
  return ![429, 503, 504].includes(status) || meta?.['x.keelson.failure'] !== undefined;
}
