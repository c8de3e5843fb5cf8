// What callers are told when a request does not go through.
import { StoreError, UnreadableError, type Summary } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { RETRY_KEY } from '@keelson/routing';

const DOUBT = '; the call may or may not have run';

/** For a refusal that may have met a job half-way, which will then still be finished. */
export function withDoubt(error: Error): Error {
  const isRefusal = error instanceof RiapError && error.status === 503;
  return isRefusal && !error.message.endsWith(DOUBT)
    ? new RiapError(503, error.message + DOUBT)
    : error;
}

/** Settles nothing: the router sends the request again, and shows this only if it gives up. */
export function retryLater(message: string): RiapError {
  return new RiapError(503, message + DOUBT, { [RETRY_KEY]: true });
}

/** The guest did not do again what the journal says it did. */
export class DivergenceError extends RiapError {
  constructor(message: string) {
    super(500, message);
  }
}

export const movingError = (): RiapError => retryLater('The worker is moving');

export const overtakenError = (): RiapError =>
  retryLater('Another executor has written to the worker');

/** Gives a failure of the store its status. Any other error is left as it is. */
export function explain(cause: unknown): Error {
  if (cause instanceof UnreadableError) return new RiapError(500, cause.message);
  if (!(cause instanceof StoreError)) return cause as Error;
  if (cause.kind === 'conflict') return overtakenError();
  if (cause.kind === 'unavailable') return retryLater(cause.message);
  return new RiapError(503, `Storage is full or failing, so nothing was stored. ${cause.message}`);
}

/** How to log the failure of work that nobody waits for, and that is tried again. */
export function levelOf(error: unknown): 'debug' | 'error' {
  return error instanceof RiapError || error instanceof StoreError ? 'debug' : 'error';
}

export function haltedError(worker: string, { error }: Summary): RiapError {
  return new RiapError(
    500,
    `The worker \`${worker}\` is stopped, as its history does not replay: ${error}. ` +
      'Revert it to before that call, update it, or resume it to try again',
  );
}

export function interruptedError(worker: string): RiapError {
  return new RiapError(409, `The worker \`${worker}\` is interrupted; resume it first`);
}

export function noSuchWorker(component: string, worker: string): RiapError {
  return new RiapError(404, `The component \`${component}\` has no worker \`${worker}\``);
}
