// Reads and changes the records of transactions.
import {
  readTransaction,
  writeTransaction,
  type TransactionRecord,
  type TransactionRow,
} from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { retryLater } from '../errors';
import type { Ports } from '../ports';

export class TransactionRecords {
  constructor(readonly ports: Pick<Ports, 'store' | 'clock'>) {}

  async read(id: string): Promise<TransactionRow> {
    const { store, clock } = this.ports;
    const row = await readTransaction(store, id);
    if (!row) {
      throw new RiapError(404, `There is no transaction \`${id}\`; start one with begin_tx`);
    }
    if (row.value.status !== 'open' || clock.now() < row.value.expiresAt) return row;
    const seconds = (row.value.expiresAt - row.value.startedAt) / 1000;
    return this.end(row, 'rolled-back', `it expired after ${seconds} s`);
  }

  /** False if someone else has changed the record first. */
  change(
    { value, revision }: TransactionRow,
    changes: Partial<TransactionRecord>,
  ): Promise<boolean> {
    return writeTransaction(this.ports.store, { ...value, ...changes }, revision);
  }

  /** Ends it unless someone else has changed the record, and gives that as it then is. */
  async end(
    row: TransactionRow,
    status: 'committed' | 'rolled-back',
    reason?: string,
  ): Promise<TransactionRow> {
    const { store, clock } = this.ports;
    await this.change(row, { status, reason, endedAt: clock.now() });
    return (await readTransaction(store, row.value.id)) ?? row;
  }
}

export const changedError = (): RiapError => retryLater('The transaction changed meanwhile');

export function requireOpen({ id, status, reason }: TransactionRecord): void {
  if (status === 'open') return;
  const ended = status === 'rolled-back' ? 'was rolled back' : `is ${status}`;
  throw new RiapError(409, `The transaction \`${id}\` ${ended}${reason ? `: ${reason}` : ''}`);
}
