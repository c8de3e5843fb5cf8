// Calls whose effects nobody else sees: reads, dry runs and the steps of transactions.
import type { Call, CallEntry, Effect } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Peers } from '@keelson/types';
import type { Output, Watch } from '@keelson/types/guest';
import type { Guest } from '../guest/guest';
import { publish, publishFailure } from '../worker/output';
import type { Worker } from '../worker/worker';

export function refuseRequests(during: string): () => Promise<never> {
  return () =>
    Promise.reject(
      new RiapError(
        412,
        `The call makes an outside request, which ${during} cannot; none was sent`,
      ),
    );
}

/** The entries that the call would make. The last holds its outcome. */
export async function tryCall(
  worker: Worker,
  guest: Guest,
  call: Call,
  during: string,
  watch: Watch,
  gather?: () => Peers & { effects: Effect[] },
): Promise<CallEntry[]> {
  const entries: CallEntry[] = [];
  const number = worker.summary.calls + 1;
  const onOutput = worker.ports.monitor.isVerbose
    ? (output: Output): void => publish(worker, output, number, call.traceparent)
    : undefined;
  for (let more = true; more;) {
    const entry = guest.plan(call, worker.clock.now());
    const peers = gather?.();
    await guest.run(entry, { watch, peers, onOutput, beforeRequest: refuseRequests(during) });
    publishFailure(worker, entry, number, call.traceparent);
    if (!entry.failure && peers?.effects.length) entry.effects = peers.effects;
    more = Boolean(entry.more) && !entry.failure;
    entries.push({ ...entry, more: undefined });
  }
  return entries;
}
