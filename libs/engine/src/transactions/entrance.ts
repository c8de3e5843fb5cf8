// Transaction actions as they arrive at any executor. Those that concern a worker go to its owner.
import { readTransaction, writeTransaction, type TransactionRecord } from '@keelson/journal';
import { ok, RiapError, TRANSACTION_ACTIONS, type Envelope, type RiapRequest } from '@keelson/riap';
import { RETRY_KEY, type Router } from '@keelson/routing';
import type { Json, Limits } from '@keelson/types';
import type { Ports } from '../ports';
import { act } from './actions';
import { TransactionRecords } from './records';

export interface Entrance extends Pick<Ports, 'store' | 'clock'> {
  router: Router;
  limits: Limits;
}

const MAX_LISTED = 1_000;
const MAX_RACES = 5;

/** The letters that Rinci's transaction protocol uses. */
const STATUS_LETTERS = { open: 'i', committing: 'i', committed: 'C', 'rolled-back': 'R' };

export async function answerTransaction(
  entrance: Entrance,
  request: RiapRequest,
): Promise<Envelope> {
  const { action, tx_id: id } = request;
  if (!TRANSACTION_ACTIONS.includes(action)) {
    throw new RiapError(501, `\`${action}\` is not a transaction action`);
  }
  const records = new TransactionRecords(entrance);
  if (action === 'list_txs') return list(entrance, records, request);
  if (request.dry_run)
    throw new RiapError(412, `\`${action}\` cannot do a dry run, so it did nothing`);
  if (id === undefined) throw new RiapError(400, 'Missing required request key: tx_id');
  if (action === 'begin_tx') return begin(entrance, id);

  for (let races = 0; ; races++) {
    const row = await records.read(id);
    if (row.value.target) return entrance.router.toOwner(row.value.target.worker, request);
    try {
      return ok(await act(records, row, request));
    } catch (error) {
      const raced = error instanceof RiapError && error.meta?.[RETRY_KEY];
      if (!raced || races === MAX_RACES) throw error;
    }
  }
}

async function begin({ store, clock, limits }: Entrance, id: string): Promise<Envelope> {
  const startedAt = clock.now();
  const record: TransactionRecord = {
    format: 1,
    id,
    status: 'open',
    startedAt,
    expiresAt: startedAt + limits.transactionMs,
    savepoints: [],
  };
  if (await writeTransaction(store, record, 0)) return ok();
  throw new RiapError(409, `The transaction id \`${id}\` has been used`);
}

async function list(
  entrance: Entrance,
  records: TransactionRecords,
  { tx_id, detail }: RiapRequest,
): Promise<Envelope> {
  const { store } = entrance;
  const all = tx_id === undefined ? (await store.transactions()).sort() : [];
  if (tx_id !== undefined && (await readTransaction(store, tx_id))) all.push(tx_id);
  const ids = all.slice(0, MAX_LISTED);
  const listed: Json[] = detail ? [] : ids;
  for (const id of detail ? ids : []) {
    let { value } = await records.read(id);
    if (value.target && STATUS_LETTERS[value.status] === 'i') {
      // Only the worker's owner knows whether it has been lost.
      await entrance.router.toOwner(value.target.worker, {
        action: 'list_txs',
        uri: '/',
        tx_id: id,
      });
      ({ value } = await records.read(id));
    }
    listed.push(describe(value));
  }
  return ids.length < all.length
    ? [206, `The first ${MAX_LISTED} of ${all.length}`, listed]
    : ok(listed);
}

function describe(record: TransactionRecord): Json {
  const { id, status, startedAt, endedAt, target, others, reason } = record;
  return {
    tx_id: id,
    tx_status: STATUS_LETTERS[status],
    tx_start_time: startedAt / 1000,
    tx_commit_time: status === 'committed' ? endedAt! / 1000 : null,
    status,
    reason: reason ?? null,
    component_id: target?.component ?? null,
    worker: target?.worker ?? null,
    ...(others && {
      others: others.map(({ component, worker }) => ({ component_id: component, worker })),
    }),
  };
}
