// The requests that a router may still send again, and where their answers are. Each ticket's
// floor lets the earlier ones go, so this stays as small as the number of calls under way.
import type { Ticket } from '@keelson/bus';
import type { Position } from '../journal/entries';

/** A router that is silent this long has no request left: the longest deadline is half of it. */
const ROUTER_LIFETIME_MS = 60 * 60_000;

interface Router {
  floor: number;
  seenAt: number;
  answered: Map<number, Position>;
}

export type SavedTickets = [id: string, floor: number, seenAt: number, [number, Position][]][];

export class TicketTable {
  readonly #routers = new Map<string, Router>();

  constructor(saved: SavedTickets = []) {
    for (const [id, floor, seenAt, answered] of saved) {
      this.#routers.set(id, { floor, seenAt, answered: new Map(answered) });
    }
  }

  /** `settled` means that its router has stopped waiting, so the request must not run now. */
  find([id, sequence]: Ticket): Position | 'settled' | undefined {
    const router = this.#routers.get(id);
    return router && (sequence < router.floor ? 'settled' : router.answered.get(sequence));
  }

  add([id, sequence, floor]: Ticket, position: Position, at: number): void {
    let router = this.#routers.get(id);
    if (!router) {
      for (const [other, { seenAt }] of this.#routers) {
        if (seenAt + ROUTER_LIFETIME_MS < at) this.#routers.delete(other);
      }
      this.#routers.set(id, (router = { floor, seenAt: at, answered: new Map() }));
    }
    router.seenAt = Math.max(router.seenAt, at);
    router.floor = Math.max(router.floor, floor);
    // Tickets come nearly in order; one that is late goes when those before it do.
    for (const earlier of router.answered.keys()) {
      if (earlier >= router.floor) break;
      router.answered.delete(earlier);
    }
    router.answered.set(sequence, position);
  }

  save(): SavedTickets {
    return [...this.#routers].map(([id, each]) => [
      id,
      each.floor,
      each.seenAt,
      [...each.answered],
    ]);
  }
}
