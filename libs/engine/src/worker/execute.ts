// Runs one call on the worker's own guest, and journals it.
import type { Asking, Call, CallEntry, CallFailure, Effect } from '@keelson/journal';
import type { Recording } from '@keelson/types/guest';
import { interruptedError } from '../errors';
import { nameOf } from '../ledger/tickets';
import { askWorker } from '../outbox/asking';
import { retryOrGiveUp } from '../outbox/failures';
import { Gathering, type Ask } from '../outbox/gathering';
import { publish, publishFailure } from './output';
import { snapshotIfDue, wake } from './wake';
import type { Worker } from './worker';

/** Stores what led up to an outside request. From then on the call has an `id`. */
export type StoreProgress = (call: Call, at: number, progress: () => Progress) => Promise<void>;

interface Progress {
  recording: Recording;
  effects?: Effect[];
  asking?: Asking;
}

/** Gives the entry that holds the outcome. */
export async function execute(
  worker: Worker,
  call: Call,
  storeProgress: StoreProgress,
): Promise<CallEntry> {
  const callName = call.ticket ? nameOf(call.ticket) : call.id!;
  const failure = worker.ports.watchdog.failureOf(callName);
  if (failure) return recordFailure(worker, call, failure);
  // A job may have been read on other code.
  const refit = call.id !== undefined;

  for (;;) {
    const { phase } = worker;
    const guest = phase.name === 'awake' ? phase.guest : await wake(worker);
    worker.requireRoom();
    const started = call.id === undefined ? undefined : worker.ledger.job(call.id)?.started;
    const entry = guest.plan(call, started?.at ?? worker.clock.now());
    if (refit && !entry.found) guest.fit(entry);
    const number = worker.summary.calls + 1;
    let journaled = started?.recording;
    /** What the guest has handed over with a call that never left. */
    const held: Recording = [];
    let effectsJournaled = started?.effects?.length ?? 0;
    const store = async (more: Recording, ask?: () => Asking): Promise<void> => {
      const recording = [...held.splice(0), ...more];
      const effects = peers.effects.slice(effectsJournaled);
      effectsJournaled = peers.effects.length;
      await storeProgress(call, entry.at, () => ({
        recording,
        effects: effects.length > 0 ? effects : undefined,
        asking: ask?.(),
      }));
      journaled = [...(journaled ?? []), ...recording];
    };
    const ask: Ask = async (find, message, recording, ordinal, ended) => {
      held.push(...recording);
      return askWorker(worker, call, await find(), message, ended, async () => {
        let asking = started?.asking?.ordinal === ordinal ? started.asking : undefined;
        await store(
          [],
          () => (asking ??= { ordinal, number: worker.ledger.nextNumber(worker.clock.now()) }),
        );
        return asking!.number;
      });
    };
    const peers = new Gathering(worker, guest.code, call, ask, started?.effects);

    await worker.run(() =>
      guest.run(
        entry,
        {
          async beforeRequest(recording, ordinal) {
            await store(recording);
            // Calls' numbers come round again after a delete, a revert or a restore; ids never do.
            return `${call.id}-${number}-${ordinal}`;
          },
          peers,
          onOutput: (output) => publish(worker, output, number, call.traceparent),
          signal: worker.mailbox.signal,
          watch: worker.watch(callName),
        },
        journaled,
      ),
    );

    worker.requireUsable();
    if (entry.failure?.kind === 'interrupted') throw interruptedError(worker.name);
    if (journaled || held.length > 0)
      entry.recording = [...(journaled ?? []), ...held, ...(entry.recording ?? [])];
    if (entry.failure) entry.more = undefined;
    else if (peers.effects.length > 0) entry.effects = peers.effects;
    worker.pace.add(1, entry.failure ? 0 : guest.instance.computedMs);
    record(worker, call, entry);
    snapshotIfDue(worker);
    if (!entry.more) return entry;
  }
}

export function recordFailure(worker: Worker, call: Call, failure: CallFailure): CallEntry {
  const { function: name, params, convention } = call;
  const at = worker.clock.now();
  const entry: CallEntry = { type: 'call', at, number: 0, function: name, params, convention };
  return record(worker, call, { ...entry, failure });
}

function record(worker: Worker, call: Call, entry: CallEntry): CallEntry {
  entry.number = worker.summary.calls + 1;
  entry.job = call.id;
  if (!entry.more) {
    entry.key = call.key;
    entry.ticket = call.ticket;
    if (call.from) Object.assign(entry, { from: call.from, asked: call.asked });
    if (entry.failure && call.retries !== undefined) retryOrGiveUp(worker, call, entry);
  }
  worker.append(entry);
  publishFailure(worker, entry, entry.number, call.traceparent);
  return entry;
}
