// A call that one worker makes to another, and waits for. It is journaled with its number before it
// leaves, so however often it is made again, the receiver runs it once.
import type { Address, Call } from '@keelson/journal';
import { isSuccess, RiapError, type Envelope } from '@keelson/riap';
import { PeerError, sleep, type Addressed, type Json } from '@keelson/types';
import { movingError } from '../errors';
import { keyOf } from '../ledger/outbox';
import type { Worker } from '../worker/worker';
import type { Question } from './post';
import { addressOf } from './sending';

const PAUSE_MS = 100;

/** The worker that each waits for just now. */
const awaited = new WeakMap<Worker, string>();

/** `store` journals the call, and gives its number. */
export async function askWorker(
  worker: Worker,
  { chain: before = [], traceparent }: Call,
  to: Address,
  message: Addressed,
  ended: AbortSignal,
  store: () => Promise<number>,
): Promise<Json> {
  const from = addressOf(worker.component, worker.name);
  const chain = [...before, from];
  if (chain.some((each) => keyOf(each) === keyOf(to)))
    throw new PeerError(describeCycle([...chain, to]));
  const call = {
    component: to.id,
    worker: to.worker,
    function: message.function,
    params: message.params,
  };
  let provenAt = worker.clock.now();
  ended.throwIfAborted();
  const number = await store();
  const key = keyOf(to);
  const forget = (): unknown => awaited.get(worker) === key && awaited.delete(worker);
  ended.throwIfAborted();
  awaited.set(worker, key);
  ended.addEventListener('abort', forget);
  try {
    for (;;) {
      const envelope = await worker.room.post.ask(
        { from, provenAt, call, number, chain },
        traceparent,
      );
      ended.throwIfAborted();
      if (isSuccess(envelope)) return envelope[2] ?? null;
      if (isFinal(envelope)) throw new PeerError(envelope[1]);
      if (worker.room.isStopping) {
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
    if (!ended.aborted) forget();
  }
}

/** Any other refusal speaks only for the last try. */
function isFinal([status, , , meta]: Envelope): boolean {
  return ![429, 503, 504].includes(status) || meta?.['x.keelson.failure'] !== undefined;
}

/** Two chains can each wait for the other, though neither has a worker twice. */
export function refuseDeadlock(receiver: Worker | undefined, { chain }: Question): void {
  const key = receiver && awaited.get(receiver);
  const at = chain.findIndex((each) => keyOf(each) === key);
  if (at < 0) return;
  const cycle = [...chain.slice(at), addressOf(receiver!.component, receiver!.name), chain[at]!];
  throw new RiapError(409, describeCycle(cycle));
}

function describeCycle(chain: Address[]): string {
  const names = chain.map(({ component, worker }) => `${component}/${worker}`);
  return `The call would wait for itself: ${names.join(' → ')}. Use \`send\` for one of these`;
}
