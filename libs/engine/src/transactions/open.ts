// A thread's open transactions, each once for every worker of it. Nothing of one is stored until it commits.
import { workerKey, type CallEntry, type CreateEntry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Party } from '@keelson/routing';
import { formatBytes, type Limits } from '@keelson/types';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import type { Keeper } from '../guest/start';
import type { Ports } from '../ports';
import type { Copier } from '../worker/wake';
import type { Worker } from '../worker/worker';

export const LOST = 'it was lost when its executor stopped or its worker moved';

export const partyOf = ({ component, name }: Worker): Party => ({ id: component.id, worker: name });

const keyOf = (id: string, party: Party): string => `${workerKey(party.id, party.worker)} ${id}`;

export interface TentativeCall {
  /** Of the request that made it, so that one sent again gets the same answer. */
  name: string;
  entries: CallEntry[];
  /** It is checked again at commit, and never stored. */
  isRead: boolean;
  /** The transaction's when it ran. */
  stage: number;
  sizeBytes: number;
}

export interface OpenTransaction {
  code: Code;
  /** Makes a copy of the worker as it was at the transaction's first call. */
  base: Copier;
  /** If the worker did not exist then, what a commit creates it with. */
  creation?: CreateEntry;
  /** The base after `calls`. It is made anew when absent, as after a rollback to a savepoint. */
  view?: Guest;
  /** The size of its view when that was last used. */
  guestBytes: number;
  calls: TentativeCall[];
}

export class OpenTransactions {
  readonly #open = new Map<string, { transaction: OpenTransaction; cancel(): void }>();

  constructor(
    private readonly ports: Pick<Ports, 'clock' | 'monitor'>,
    private readonly limits: Limits,
    /** They share the executor's limit on memory. */
    private readonly threads: number,
  ) {}

  get(id: string, party: Party): OpenTransaction | undefined {
    return this.#open.get(keyOf(id, party))?.transaction;
  }

  /** Throws unless there is room for one more, or for another call in `own`. */
  requireRoom(own?: OpenTransaction): void {
    const { openTransactions, transactionCalls, pendingBytes, liveMemoryBytes } = this.limits;
    const refuse = (message: string): never => {
      throw new RiapError(429, message);
    };
    if (!own && this.#open.size >= openTransactions) {
      refuse(`The executor is at its limit of ${openTransactions} open transactions`);
    }
    if (own && own.calls.length >= transactionCalls) {
      refuse(`The transaction is at its limit of ${transactionCalls} calls`);
    }
    const { guestBytes, callBytes } = this.#sizes();
    const maxGuestBytes = liveMemoryBytes / this.threads;
    // Only the others count, so a worker of any size can have a transaction.
    if (guestBytes - (own?.guestBytes ?? 0) >= maxGuestBytes) {
      refuse(
        `The workers in open transactions are at their limit of ${formatBytes(maxGuestBytes)}`,
      );
    }
    if (callBytes > pendingBytes) {
      refuse(`Open transactions are at their limit of ${pendingBytes} bytes`);
    }
  }

  add(id: string, party: Party, transaction: OpenTransaction, expiresAt: number): void {
    this.requireRoom();
    const { clock } = this.ports;
    const cancel = clock.after(expiresAt - clock.now(), () => this.drop(id, party));
    this.#open.set(keyOf(id, party), { transaction, cancel });
  }

  drop(id: string, party: Party): void {
    if (this.#open.size === 0) return;
    const open = this.#open.get(keyOf(id, party));
    if (!open) return;
    open.cancel();
    open.transaction.view?.instance.dispose();
    open.transaction.view = undefined;
    this.#open.delete(keyOf(id, party));
    this.report();
  }

  report(): void {
    const { guestBytes, callBytes } = this.#sizes();
    this.ports.monitor.set('transactionBytes', guestBytes + callBytes);
  }

  #sizes(): { guestBytes: number; callBytes: number } {
    let [guestBytes, callBytes] = [0, 0];
    for (const { transaction } of this.#open.values()) {
      guestBytes += transaction.guestBytes;
      for (const call of transaction.calls) callBytes += call.sizeBytes;
    }
    return { guestBytes, callBytes };
  }
}

/** Heeds the rollbacks to savepoints that its record tells of. */
export function dropUndone(transaction: OpenTransaction, undone: [number, number][] = []): void {
  const stands = ({ stage }: TentativeCall): boolean =>
    !undone.some(([from, to]) => from <= stage && stage <= to);
  if (transaction.calls.every(stands)) return;
  transaction.calls = transaction.calls.filter(stands);
  transaction.view?.instance.dispose();
  transaction.view = undefined;
}

/** Takes the transaction's own view of its worker out of it, for `keeper`'s present turn. */
export async function takeView(transaction: OpenTransaction, keeper: Keeper): Promise<Guest> {
  const { view } = transaction;
  transaction.view = undefined;
  if (view) return keeper.keep(view);
  const { base, calls } = transaction;
  const copy = await base(keeper);
  for (const entry of calls.flatMap((call) => (call.isRead ? [] : call.entries))) {
    const difference = await copy.replay(entry, { watch: keeper.replayWatch() });
    if (difference)
      throw new RiapError(500, `\`${entry.function}\` does not replay: ${difference}`);
  }
  return copy;
}
