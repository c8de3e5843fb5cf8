// A ticket makes a request safe to send again, and costs its worker no memory once it is answered.
import { bufferOf, type Random } from '@keelson/types';

/**
 * `sequence` is unique to `sender`. `floor` is the lowest sequence for which that sender still
 * awaits this worker, so all below it can be forgotten.
 */
export type Ticket = [sender: string, sequence: number, floor: number];

/** Starts the idempotency keys that are made up only for retries. Those need not last. */
export const RETRY_KEY_PREFIX = 'retry:';

const TICKET_KEY = /^retry:ticket:([\w-]{12}):(\d{1,15}):(\d{1,15})$/;

/** A client's ticket travels as an idempotency key, which every way in carries. */
export function keyOfTicket(ticket: Ticket): string {
  return `${RETRY_KEY_PREFIX}ticket:${ticket.join(':')}`;
}

export function ticketOfKey(key: string): Ticket | undefined {
  const match = TICKET_KEY.exec(key);
  return match ? [match[1]!, Number(match[2]), Number(match[3])] : undefined;
}

/** One sender's tickets. */
export class TicketBook {
  readonly #sender: string;
  /** The sequences awaited of each worker name, lowest first. */
  readonly #awaited = new Map<string, Set<number>>();
  #sequence = 0;

  constructor(random: Random) {
    this.#sender = bufferOf(random.bytes(9)).toString('base64url');
  }

  issue(worker: string): Ticket {
    const sequence = ++this.#sequence;
    const awaited = this.#awaited.get(worker) ?? new Set();
    this.#awaited.set(worker, awaited.add(sequence));
    return [this.#sender, sequence, awaited.values().next().value!];
  }

  /** The request will not be sent again. */
  settle(worker: string, [, sequence]: Ticket): void {
    const awaited = this.#awaited.get(worker);
    awaited?.delete(sequence);
    if (awaited?.size === 0) this.#awaited.delete(worker);
  }
}
