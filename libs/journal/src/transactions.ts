// Each transaction's status is stored apart from any worker, so that a step may arrive by any route.
import { decodeJson, laterFormat, stringifyJson, type Formatted } from '@keelson/types';
import type { Position } from './entries';
import { ignoreConflict, UnreadableError, type Store } from './store';

export const TRANSACTION_FORMAT = 1;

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

export interface TransactionRow {
  value: TransactionRecord;
  revision: number;
}

export async function readTransaction(
  store: Store,
  id: string,
): Promise<TransactionRow | undefined> {
  const message = await store.transaction(id).last();
  if (!message) return undefined;
  const value = decodeJson<TransactionRecord>(message.data);
  if (value.format <= TRANSACTION_FORMAT) return { value, revision: message.sequence };
  const what = `The transaction \`${id}\``;
  throw new UnreadableError('later-format', laterFormat(value, TRANSACTION_FORMAT, what));
}

/** False if the row has changed since `revision`, which is 0 for one that must not exist. */
export async function writeTransaction(
  store: Store,
  record: TransactionRecord,
  revision?: number,
): Promise<boolean> {
  const appended = store.transaction(record.id).append(stringifyJson(record), revision);
  return (await appended.catch(ignoreConflict)) !== undefined;
}
