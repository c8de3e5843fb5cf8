// Idempotency keys as requests meet them: a repeat gets the first answer, and a misuse is refused.
import type { Call } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { callTimeoutMs, RETRY_KEY_PREFIX } from '@keelson/routing';
import { identifyingParams, stringifyJson, ValueError, type Json } from '@keelson/types';
import type { Code } from '../guest/code';
import { readCall, type CallArgs } from '../guest/values';
import { digestOf, type Remembered } from '../ledger/keys';
import type { Worker } from '../worker/worker';
import { answerAt } from './answers';
import { notAwaited, type Delivery } from './operate';

/** How many of a worker's versions a repeat is read with, before its key counts as misused. */
const MAX_VERSIONS = 8;

export function readKeyedCall({ request }: Delivery, code: Code, args: CallArgs): Call {
  const call = readCall(code, args);
  const { idempotency_key: text, traceparent } = request;
  if (text !== undefined) call.key = { text, digest: digestOfCall(call) };
  call.traceparent = traceparent;
  return call;
}

/** Where the answer to an earlier call with the request's key is. Throws if it cannot be used. */
export function findKey(
  { request, arrivedMs }: Delivery,
  { ledger, clock, limits, name }: Worker,
): Remembered | undefined {
  const text = request.idempotency_key;
  if (text === undefined) return undefined;
  const earlier = ledger.findKey(text, clock.now());
  if (earlier === 'settled') throw notAwaited();
  if (earlier?.reverted) {
    throw new RiapError(409, 'The call with this idempotency key was reverted; use a new key');
  }
  if (earlier) return earlier;

  // Another copy of it may have run so long ago that its key is forgotten.
  if (text.startsWith(RETRY_KEY_PREFIX) && clock.elapsedMs() - arrivedMs > callTimeoutMs(limits)) {
    throw new RiapError(504, 'The call waited too long for its turn; it may or may not have run');
  }
  if (ledger.hasRoomForKey(clock.now())) return undefined;
  const limit = limits.recentKeysPerWorker;
  throw new RiapError(429, `The worker \`${name}\` is at its limit of ${limit} recent keys`);
}

export async function answerRepeat(
  delivery: Delivery,
  worker: Worker,
  args: CallArgs,
  earlier: Remembered,
): Promise<Json> {
  await requireSameCall(delivery, worker, args, earlier.digest);
  return answerAt(worker, earlier);
}

/** An update can change how the same request is read, so the versions before it get a say. */
export async function requireSameCall(
  { outlines }: Delivery,
  worker: Worker,
  args: CallArgs,
  digest: string | undefined,
): Promise<void> {
  if (digest === undefined) return;
  const code = await worker.code();
  if (readsAs(code, args, digest)) return;
  if (worker.summary.rewrites > 0) {
    const { versions } = await outlines.of(worker.journal, (await worker.head())!);
    for (const version of versions.slice(0, MAX_VERSIONS)) {
      if (
        readsAs(
          (await worker.ports.components.code(worker.component, version)).lenient,
          args,
          digest,
        )
      )
        return;
    }
  }
  // A mistake in the arguments is the better thing to be told.
  readCall(code, args);
  throw keyMisused();
}

export function keyMisused(): RiapError {
  return new RiapError(409, 'This idempotency key was used for a call with other arguments');
}

function readsAs(code: Code, args: CallArgs, digest: string): boolean {
  try {
    return digestOfCall(readCall(code, args)) === digest;
  } catch (error) {
    if (error instanceof ValueError || error instanceof RiapError) return false;
    throw error;
  }
}

function digestOfCall({ function: name, params, convention, constructorArgs }: Call): string {
  return digestOf(
    stringifyJson([name, identifyingParams(name, params), convention, constructorArgs]),
  );
}
