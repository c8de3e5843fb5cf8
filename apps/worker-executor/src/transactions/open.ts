// The transactions that a thread holds. Nothing of one is stored until it commits.
import { RiapError } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import type { Guest, Step } from '../guest/guest';
import type { CreateEntry } from '../journal/entries';

export interface TentativeCall {
  /** Of the request that made it, so that one sent again gets the same answer. */
  suspect: string;
  steps: Step[];
  sizeBytes: number;
}

export interface OpenTransaction {
  /** Makes a copy of the worker as it was at the transaction's first call. */
  base(): Promise<Guest>;
  /** If the worker did not exist then, what a commit creates it with. */
  creation?: CreateEntry;
  /** The base after `calls`. Absent after a failed call or a rollback to a savepoint. */
  copy?: Guest;
  /** The size of its copy when that was last used. */
  guestBytes: number;
  calls: TentativeCall[];
}

export class OpenTransactions {
  readonly #open = new Map<string, { transaction: OpenTransaction; timer: NodeJS.Timeout }>();

  constructor(
    private readonly capacity: number,
    private readonly maxGuestBytes: number,
  ) {}

  get(id: string): OpenTransaction | undefined {
    return this.#open.get(id)?.transaction;
  }

  get sizeBytes(): number {
    const calls = [...this.#open.values()].flatMap((each) => each.transaction.calls);
    return calls.reduce((sum, call) => sum + call.sizeBytes, 0);
  }

  checkRoom(): void {
    if (this.#open.size < this.capacity) return;
    throw new RiapError(429, `The executor is at its limit of ${this.capacity} open transactions`);
  }

  /** Only the others count, so a worker of any size can have a transaction. */
  checkMemory(own?: OpenTransaction): void {
    let guestBytes = 0;
    for (const { transaction } of this.#open.values()) {
      if (transaction !== own) guestBytes += transaction.guestBytes;
    }
    if (guestBytes < this.maxGuestBytes) return;
    const limit = formatBytes(this.maxGuestBytes);
    throw new RiapError(429, `The workers in open transactions are at their limit of ${limit}`);
  }

  add(id: string, transaction: OpenTransaction, expiresAt: number): void {
    this.checkRoom();
    const timer = setTimeout(() => this.drop(id), expiresAt - Date.now()).unref();
    this.#open.set(id, { transaction, timer });
  }

  drop(id: string): void {
    clearTimeout(this.#open.get(id)?.timer);
    this.#open.delete(id);
  }
}

/** The transaction's own view of its worker. */
export async function viewOf(transaction: OpenTransaction): Promise<Guest> {
  if (transaction.copy) return transaction.copy;
  const copy = await transaction.base();
  for (const step of transaction.calls.flatMap((call) => call.steps)) {
    const difference = await copy.replay(step);
    if (difference) throw new RiapError(500, `\`${step.function}\` does not replay: ${difference}`);
  }
  return (transaction.copy = copy);
}
