// Nobody waits for a sent call, so its failure is tried again, and then made known.
import type { Call, CallEntry, FailedSend } from '@keelson/journal';
import { concealText } from '../secrets';
import type { Worker } from '../worker/worker';
import { addressOf } from './sending';

const FIRST_WAIT_MS = 1_000;
const MAX_WAIT_MS = 3_600_000;
/** It rides on each of the worker's pages. */
const MAX_ERROR_LENGTH = 300;

/** Gives the entry of a sent call that has failed a timer for its next try, or the word that there is none. */
export function retryOrGiveUp(worker: Worker, call: Call, entry: CallEntry): void {
  const {
    function: name,
    params,
    constructorArgs,
    traceparent,
    from,
    retries = 0,
    tries = 0,
  } = call;
  if (tries >= retries)
    return void (entry.gaveUp = noteFailure(worker, name, entry.failure!.message));
  const timer = {
    ...{ function: name, params, constructorArgs, traceparent, from, retries },
    id: worker.ports.random.uuid(),
    to: addressOf(worker.component, worker.name),
    tries: tries + 1,
    due: Math.ceil(worker.clock.now()) + Math.min(FIRST_WAIT_MS * 2 ** tries, MAX_WAIT_MS),
  };
  entry.effects = [{ type: 'schedule', timer }];
}

export function noteFailure(worker: Worker, name: string, message: string): FailedSend {
  const { monitor } = worker.ports;
  // A guest's own words may hold its arguments, so they stay out of the log.
  const details = { component: worker.component.name, worker: worker.name, function: name };
  monitor.log.warn(details, 'a sent call has failed for good');
  monitor.add('failedSends');
  const error = concealText(worker, message).slice(0, MAX_ERROR_LENGTH).toWellFormed();
  return { function: name, error };
}
