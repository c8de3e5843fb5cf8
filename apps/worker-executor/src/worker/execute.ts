// Runs one invocation on the worker's own guest, and journals it.
import { randomUUID } from 'node:crypto';
import type { LogLine } from '@keelson/bus';
import type { Output, Recording } from '@keelson/sandbox';
import type { Guest, Step } from '../guest/guest';
import type { CallEntry, CallFailure, Job } from '../journal/entries';
import { suspectOf } from '../thread/ownership';
import { interruptedError } from './operate';
import { snapshotIfDue, wake } from './wake';
import type { Worker } from './worker';

/** A job that is queued has an id. Any other gets one only if it acts on the outside world. */
export type Task = Omit<Job, 'id'> & { id?: string };

/** JSON can spend six bytes on one character. */
const MAX_ESCAPE_BYTES = 6;

/** Gives the entry that holds the outcome. `refit` is for a task that was read on other code. */
export async function execute(worker: Worker, task: Task, refit = false): Promise<CallEntry> {
  const suspect = task.ticket ? suspectOf(task.ticket) : task.id!;
  const verdict = worker.host.verdicts.get(suspect);
  if (verdict) return recordFailure(worker, task, verdict);

  for (;;) {
    const guest = worker.guest ?? (await wake(worker));
    const started = task.id === undefined ? undefined : worker.ledger.job(task.id)?.started;
    const step = guest.plan(task, started?.at ?? Date.now());
    if (refit && !step.found) guest.fit(step);
    await runStep(worker, guest, task, step, suspect, started?.recording);
    if (step.failure?.kind === 'interrupted') throw worker.abandoned ?? interruptedError(worker);
    if (step.failure) step.more = undefined;
    const entry = record(worker, task, step);
    snapshotIfDue(worker);
    if (!step.more) return entry;
  }
}

export function recordFailure(worker: Worker, task: Task, failure: CallFailure): CallEntry {
  const { function: name, params, convention } = task;
  const step: Step = { type: 'call', at: Date.now(), function: name, params, convention, failure };
  return record(worker, task, step);
}

function record(worker: Worker, task: Task, step: Step): CallEntry {
  const entry = step as CallEntry;
  entry.number = worker.summary.calls + 1;
  entry.job = task.id;
  if (!step.more) {
    entry.key = task.key;
    entry.ticket = task.ticket;
  }
  worker.append(entry);
  return entry;
}

async function runStep(
  worker: Worker,
  guest: Guest,
  task: Task,
  step: Step,
  suspect: string,
  recorded?: Recording,
): Promise<void> {
  const number = worker.summary.calls + 1;
  let journaled = recorded;

  async function beforeRequest(recording: Recording, ordinal: number): Promise<string> {
    await worker.marker.set(() => {
      if (task.id === undefined) {
        task.id = randomUUID();
        worker.append({ type: 'queue', at: step.at, job: task as Job });
      }
      worker.append({ type: 'progress', at: step.at, job: task.id, recording });
    });
    journaled = [...(journaled ?? []), ...recording];
    await worker.stored();
    // Calls' numbers come round again after a delete, a revert or a restore, and jobs' ids never do.
    return `${task.id}-${number}-${ordinal}`;
  }

  // An abort that came while no call ran has had its effect: its own turn came before this one.
  if (worker.interruption.signal.aborted) worker.interruption = new AbortController();
  // Until the step has succeeded, the guest holds a state that the journal does not.
  worker.guest = undefined;
  await guest.run(
    step,
    {
      beforeRequest,
      onOutput: (output) => publishOutput(worker, output, number, task.traceparent),
      signal: worker.interruption.signal,
      watch: worker.host.slot.watch(suspect),
    },
    recorded,
  );
  if (journaled) step.recording = [...journaled, ...(step.recording ?? [])];
  if (step.failure) return;
  worker.guest = guest;
  worker.pace.add(1, guest.instance.computedMs);
}

function publishOutput(worker: Worker, output: Output, call: number, traceparent?: string): void {
  const { bus } = worker.host;
  if (!bus.requester.connected) return;
  const subject = bus.subjects.logs(worker.component.name, worker.name);
  const maxLength = Math.floor(bus.maxBodyBytes / MAX_ESCAPE_BYTES);
  const time = new Date().toISOString();
  for (let at = 0; at === 0 || at < output.text.length; at += maxLength) {
    const text = output.text.slice(at, at + maxLength);
    const line: LogLine = { time, call, ...output, text, traceparent };
    bus.connection.publish(subject, JSON.stringify(line));
  }
}
