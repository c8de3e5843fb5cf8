// What a transaction would make of one worker: entries, and a copy of its guest that has run them.
import type { Address, CallEntry, CreateEntry, Effect, Entry, Timer } from '@keelson/journal';
import { valueBytes } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import { startGuest } from '../guest/start';
import { copyOf, snapshotIfDue } from '../worker/wake';
import type { Worker } from '../worker/worker';
import type { OpenTransaction } from './open';

/** It lasts for one turn on its worker. */
export class Draft {
  readonly calls: CallEntry[] = [];
  /** These two are of those, and are kept up so that no call passes over all the others. */
  readonly effects: Effect[] = [];
  sizeBytes = 0;

  private constructor(
    private readonly worker: Worker,
    /** The transaction's. */
    readonly name: string,
    readonly guest: Guest,
    readonly creation?: CreateEntry,
  ) {}

  /** A worker that is missing is made from `birth`. */
  static async begin(
    worker: Worker,
    name: string,
    birth: { code: Code; creation?: CreateEntry },
    watch: Watch,
  ): Promise<Draft> {
    if (worker.summary.status !== 'absent') return new Draft(worker, name, await copyOf(worker));
    const creation = { ...(birth.creation ?? worker.birth(birth.code)) };
    creation.nextHandle = Math.max(creation.nextHandle ?? 1, worker.summary.nextHandle);
    return new Draft(worker, name, await startGuest(worker, birth.code, creation, watch), creation);
  }

  /** Runs an open transaction's calls on top of whatever ran meanwhile. Text says why they differ. */
  static async redo(
    worker: Worker,
    name: string,
    transaction: OpenTransaction,
    watch: Watch,
  ): Promise<Draft | string> {
    const { ledger, clock } = worker;
    if (worker.summary.status === 'absent' && !transaction.creation)
      return 'its worker was deleted';
    const draft = await Draft.begin(worker, name, transaction, watch);
    const { guest } = draft;
    for (const [at, call] of transaction.calls.entries()) {
      const difference = await draft.run(call.isRead, async (add) => {
        for (const entry of call.entries.map((each) => ({ ...each }))) {
          const isKeyUsed = entry.key && ledger.findKey(entry.key.text, clock.now());
          const differs = isKeyUsed
            ? 'its idempotency key was used'
            : await guest.retry(entry, { watch, isTrial: true });
          if (differs) return `its call ${at + 1} (\`${entry.function}\`) now differs: ${differs}`;
          add(entry);
        }
        return undefined;
      });
      if (difference) return difference;
    }
    const isGone = ({ id, call }: Timer): boolean =>
      call !== undefined && !ledger.outbox?.timers.get(id);
    return draft.effects.some((effect) => effect.type === 'cancel' && isGone(effect.timer))
      ? 'a timer that it cancels has run, or been cancelled'
      : draft;
  }

  /** `work` has the guest make a call, and adds each entry as soon as that has run. */
  run<Result>(
    isRead: boolean,
    work: (add: (entry: CallEntry) => void) => Promise<Result>,
  ): Promise<Result> {
    const { guest, calls, worker, name: transaction } = this;
    // A guest that cannot be rewound has the read journaled, as it may have changed something.
    if (isRead && guest.instance.canSnapshot) return guest.rehearse(() => work(() => {}));
    return work((entry) => {
      const number = worker.summary.calls + calls.length + 1;
      this.sizeBytes += valueBytes(entry);
      this.effects.push(...(entry.effects ?? []));
      calls.push({ ...entry, number, transaction, nextHandle: guest.instance.nextHandle });
    });
  }

  /** Reads alone make no worker. `others` are the other workers that the transaction changes. */
  entries(others: Address[] = []): Entry[] {
    const { creation, calls } = this;
    if (calls.length === 0) return [];
    const named = others.map(({ id, component, worker }) => ({ id, component, worker }));
    const entries = named.length > 0 ? calls.map((call) => ({ ...call, with: named })) : calls;
    return creation ? [creation, ...entries] : entries;
  }

  /** Has `append` add entries that may create the worker, if its component has room for one. */
  admit(creates: boolean, append: () => Promise<void>): Promise<void> {
    return creates && this.creation ? this.worker.admit(this.guest.code, append) : append();
  }

  /** Call it once its entries have been appended. */
  adopt(): void {
    const { worker, guest, calls } = this;
    if (calls.length === 0) return;
    worker.adopt(guest);
    worker.pace.add(calls.length, 0);
    snapshotIfDue(worker);
  }
}
