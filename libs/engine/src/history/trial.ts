// Calls whose effects nobody else sees: reads, dry runs and the steps of transactions.
import type { Call, CallEntry, Effect } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Clock, Peers } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import type { Guest } from '../guest/guest';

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
  clock: Clock,
  guest: Guest,
  call: Call,
  during: string,
  watch: Watch,
  gather?: () => Peers & { effects: Effect[] },
): Promise<CallEntry[]> {
  const entries: CallEntry[] = [];
  for (let more = true; more;) {
    const entry = guest.plan(call, clock.now());
    const peers = gather?.();
    await guest.run(entry, { watch, peers, beforeRequest: refuseRequests(during) });
    if (!entry.failure && peers?.effects.length) entry.effects = peers.effects;
    more = Boolean(entry.more) && !entry.failure;
    entries.push({ ...entry, more: undefined });
  }
  return entries;
}
