import { RETRY_KEY, type Ticket } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Watch } from '@keelson/sandbox';
import { failureError } from '../guest/invocation';
import type { Host } from './host';

export function owns({ leases, executor, thread }: Host, shard: number): boolean {
  const owner = leases.ownerOf(shard);
  return owner?.executor === executor && shard % owner.threads === thread;
}

/** While no other executor has the shard, such as when the only one drains, this one serves it. */
export function checkOwnership(host: Host, shard: number): void {
  const owner = host.leases.ownerOf(shard);
  if (owner && owner.executor !== host.executor) throw retryLater('The worker is moving');
}

/** Settles nothing: the router sends the request again, and shows this only if it gives up. */
export function retryLater(message: string): RiapError {
  return new RiapError(503, `${message}; the call may or may not have run`, { [RETRY_KEY]: true });
}

export function suspectOf([router, sequence]: Ticket): string {
  return `${router}.${sequence}`;
}

/** The watch for a request's guest code. Throws if that code has run away once already. */
export function watchFor(host: Host, ticket: Ticket): Watch {
  const suspect = suspectOf(ticket);
  const verdict = host.verdicts.get(suspect);
  if (verdict) throw failureError(verdict);
  return host.slot.watch(suspect);
}
