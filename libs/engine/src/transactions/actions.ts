// What each transaction action does, whether or not the transaction has a worker yet.
import { TRANSACTION_FORMAT, type TransactionRecord, type TransactionRow } from '@keelson/journal';
import { RiapError, type RiapRequest } from '@keelson/riap';
import type { Json } from '@keelson/types';
import { changedError, requireOpen, type TransactionRecords } from './records';

const MAX_SAVEPOINTS = 100;
const MAX_UNDONE = 10_000;

/** The calls that a transaction has made. */
export interface Calls {
  commit(): Promise<void>;
  end(): void;
}

export async function act(
  records: TransactionRecords,
  row: TransactionRow,
  { action, tx_spid: name }: RiapRequest,
  calls?: Calls,
): Promise<Json> {
  const { status, savepoints, stage = 0, undone = [] } = row.value;
  const endedAt = records.ports.clock.now();
  const change = async (changes: Partial<TransactionRecord>): Promise<null> => {
    if (!(await records.change(row, changes))) throw changedError();
    return null;
  };

  // Asking for the end that it has already had is a retry, and succeeds.
  const rollsBack = action === 'rollback_tx' && name === undefined;
  if (action === 'list_txs' || (rollsBack && status === 'rolled-back')) return null;
  if (action === 'commit_tx' && status === 'committed') return null;
  requireOpen(row.value);
  if (action === 'commit_tx') {
    await (calls ? calls.commit() : change({ status: 'committed', endedAt }));
    return null;
  }
  if (rollsBack) return change({ status: 'rolled-back', endedAt }).finally(calls?.end);

  if (name === undefined) throw new RiapError(400, 'Missing required request key: tx_spid');
  const next = { format: TRANSACTION_FORMAT, stage: stage + 1 };
  const others = savepoints.filter(([each]) => each !== name);
  if (action === 'savepoint_tx') {
    if (others.length >= MAX_SAVEPOINTS) {
      throw new RiapError(429, `The transaction is at its limit of ${MAX_SAVEPOINTS} savepoints`);
    }
    return change({ ...next, savepoints: [...others, [name, next.stage]] });
  }
  const at = savepoints.findIndex(([each]) => each === name);
  if (at === -1) throw new RiapError(404, `The transaction has no savepoint \`${name}\``);
  if (action === 'release_tx_savepoint') return change({ savepoints: others });
  const [, since] = savepoints[at]!;
  const earlier = undone.filter(([from]) => from < since);
  if (earlier.length >= MAX_UNDONE)
    throw new RiapError(429, `The transaction is at its limit of ${MAX_UNDONE} rollbacks`);
  const kept = savepoints.slice(0, at + 1);
  return change({ ...next, savepoints: kept, undone: [...earlier, [since, stage]] });
}
