// Each transaction's status, in KV, so that any step may arrive by any route.
import { bindTable, openTable, type Bus, type Formatted, type Row, type Table } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Position } from '../journal/entries';

export const TRANSACTION_FORMAT = 1;

/** An id stays used for as long as its record is kept. */
const SETTINGS = { name: 'transactions', format: TRANSACTION_FORMAT, maxAgeMs: 24 * 3_600_000 };

export interface TransactionRecord extends Formatted {
  id: string;
  status: 'open' | 'committing' | 'committed' | 'rolled-back';
  /** Why it was rolled back, unless that was asked for. */
  reason?: string;
  startedAt: number;
  expiresAt: number;
  endedAt?: number;
  /** Set by its first call. `component` is an id. */
  target?: { component: string; worker: string };
  /** Oldest first, each with the number of calls before it. */
  savepoints: [name: string, calls: number][];
  /** While it is `committing`: its entries, if they were stored, lie from here on. */
  from?: Position;
}

export type TransactionRow = Row<TransactionRecord>;

export function openTransactionRecords(bus: Bus): Promise<unknown> {
  return openTable(bus, SETTINGS);
}

export class TransactionRecords {
  readonly table: Table<TransactionRecord>;

  constructor(bus: Bus) {
    this.table = bindTable(bus, SETTINGS);
  }

  async read(id: string): Promise<TransactionRow> {
    const row = await this.table.get([id]);
    if (!row)
      throw new RiapError(404, `There is no transaction \`${id}\`; start one with begin_tx`);
    if (row.value.status !== 'open' || Date.now() < row.value.expiresAt) return row;
    const seconds = (row.value.expiresAt - row.value.startedAt) / 1000;
    return this.rollBack(row, `it expired after ${seconds} s`);
  }

  /** Changes the record unless someone else has, and gives it as it then is. */
  async change(row: TransactionRow, changes: Partial<TransactionRecord>): Promise<TransactionRow> {
    await this.table.replace([row.value.id], { ...row.value, ...changes }, row.revision);
    return (await this.table.get([row.value.id])) ?? row;
  }

  rollBack(row: TransactionRow, reason?: string): Promise<TransactionRow> {
    return this.change(row, { status: 'rolled-back', reason, endedAt: Date.now() });
  }
}

export function requireOpen({ id, status, reason }: TransactionRecord): void {
  if (status === 'open') return;
  const ended = status === 'rolled-back' ? 'was rolled back' : `is ${status}`;
  throw new RiapError(409, `The transaction \`${id}\` ${ended}${reason ? `: ${reason}` : ''}`);
}
