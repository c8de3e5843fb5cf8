// What those who follow a worker's output are told.
import type { CallEntry } from '@keelson/journal';
import type { Output } from '@keelson/types/guest';
import { concealText } from '../secrets';
import type { Worker } from './worker';

export function publish(worker: Worker, output: Output, call: number, traceparent?: string): void {
  const time = new Date(worker.clock.now()).toISOString();
  worker.ports.monitor.output(worker.component, worker.name, {
    time,
    call,
    ...output,
    text: concealText(worker, output.text),
    traceparent,
  });
}

/** Only a verbose monitor hears of it. */
export function publishFailure(
  worker: Worker,
  { function: name, failure }: CallEntry,
  call: number,
  traceparent?: string,
): void {
  if (!failure || !worker.ports.monitor.isVerbose) return;
  // A guest that has thrown has just printed its stack.
  const [first] = failure.message.split('\n', 1);
  const text = `${name} failed: ${first!.includes('uncaught exception') ? first : failure.message}`;
  publish(worker, { source: 'log', level: 'error', text }, call, traceparent);
}
