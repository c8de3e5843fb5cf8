// The requests that their senders may still send again, and where their answers are. Each ticket's
// floor lets the earlier ones go, so this stays as small as the number of calls under way.
import type { Position, SavedTickets } from '@keelson/journal';
import type { Ticket } from '@keelson/routing';

const BYTES_PER_SENDER = 512;
const BYTES_PER_TICKET = 96;

interface Sender {
  floor: number;
  seenAt: number;
  answered: Map<number, Position>;
}

/** Names a request, also across a retry. */
export function nameOf([sender, sequence]: Ticket): string {
  return `${sender}.${sequence}`;
}

export class TicketTable {
  /** How many answers it knows of. */
  count = 0;
  /** The one that was heard longest ago is first. */
  readonly #senders = new Map<string, Sender>();
  #latest: Sender | undefined;

  constructor(
    /** A sender that is silent for this long has no request left. */
    private readonly lifetimeMs: number,
    saved: SavedTickets = [],
  ) {
    for (const [id, floor, seenAt, answered] of saved) {
      this.#senders.set(id, { floor, seenAt, answered: new Map(answered) });
      this.count += answered.length;
    }
  }

  get sizeBytes(): number {
    return this.#senders.size * BYTES_PER_SENDER + this.count * BYTES_PER_TICKET;
  }

  /** `settled` means that its sender has stopped waiting, so the request must not run now. */
  find([id, sequence]: Ticket): Position | 'settled' | undefined {
    const sender = this.#senders.get(id);
    return sender && (sequence < sender.floor ? 'settled' : sender.answered.get(sequence));
  }

  add([id, sequence, floor]: Ticket, position: Position, at: number): void {
    const sender = this.#senders.get(id) ?? { floor, seenAt: at, answered: new Map() };
    sender.seenAt = Math.max(sender.seenAt, at);
    sender.floor = Math.max(sender.floor, floor);
    if (sender !== this.#latest) {
      this.#senders.delete(id);
      this.#senders.set(id, (this.#latest = sender));
      this.forget(at);
    }
    this.count -= sender.answered.size;
    // Tickets come nearly in order; one that is late goes when those before it do.
    for (const earlier of sender.answered.keys()) {
      if (earlier >= sender.floor) break;
      sender.answered.delete(earlier);
    }
    this.count += sender.answered.set(sequence, position).size;
  }

  indexes(): number[] {
    return [...this.#senders.values()].flatMap(({ answered }) =>
      Array.from(answered.values(), ({ index }) => index),
    );
  }

  forget(now: number): void {
    for (const [id, { seenAt, answered }] of this.#senders) {
      if (seenAt + this.lifetimeMs >= now) return;
      this.#senders.delete(id);
      this.count -= answered.size;
    }
  }

  save(now: number): SavedTickets {
    this.forget(now);
    return [...this.#senders].map(([id, each]) => [
      id,
      each.floor,
      each.seenAt,
      [...each.answered],
    ]);
  }
}
