// Each transaction's status is stored apart from any worker, so that a step may arrive by any route.
import { decodeJson, laterFormat, stringifyJson, type Formatted } from '@keelson/types';
import type { Entry, Position } from './entries';
import { ignoreConflict, UnreadableError, type Store } from './store';

/** Format 2 adds `others`, and counts savepoints in stages, where format 1 counts calls. */
export const TRANSACTION_FORMAT = 2;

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
  /** The workers of its later calls. */
  others?: { component: string; worker: string }[];
  /** It goes up at each savepoint, and at each rollback to one. A call belongs to the one it ran in. */
  stage?: number;
  /** Oldest first, each with the stage that it began. */
  savepoints: [name: string, stage: number][];
  /** The stages whose calls have been rolled back. */
  undone?: [from: number, to: number][];
  /** While it is `committing`: its entries, if they were stored, lie from here on. */
  from?: Position;
}

export interface TransactionRow {
  value: TransactionRecord;
  revision: number;
}

/** The id of the transaction whose commit this entry shows, if that has a record. */
export function recordedTransaction(entry: Entry): string | undefined {
  if (entry.type === 'call') return entry.isAtomic ? undefined : entry.transaction;
  return entry.type === 'commit' ? entry.transaction : undefined;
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
