// What passes between whoever runs a transaction and the workers that it holds.
import { RiapError, type Envelope, type RiapRequest } from '@keelson/riap';
import type { Json, JsonObject } from '@keelson/types';
import type { InvokeArgs } from './lifecycle';

export const HOLD_ACTION = 'hold';

/** In a failure's meta: nothing has happened, and a transaction that begins again may succeed. */
export const CONFLICT_KEY = 'x.keelson.conflict';

/** A worker that hears nothing of a transaction for this long takes it for dead. */
export const HOLD_LAPSE_MS = 2_000;

export const MAX_PARTIES = 100;

export function requirePartyRoom(count: number): void {
  if (count > MAX_PARTIES)
    throw new RiapError(429, `The transaction is at its limit of ${MAX_PARTIES} workers`);
}

/** A worker, with its component's id. */
export interface Party {
  id: string;
  worker: string;
}

/** The same with the component's name, and once it has prepared, the index of that entry. */
export type NamedParty = Party & { component: string; index?: number };

export type Work =
  /** `digest` goes with the request's idempotency key. */
  | { call: InvokeArgs; digest?: string }
  /** The calls that the worker has of a Riap transaction, but for those of the `undone` stages. */
  | { transaction: string; undone?: [from: number, to: number][] }
  | Record<string, never>;

/** What is kept under the transaction's idempotency key. With `isUndone`, nothing else is. */
export interface Memo {
  key: { text: string; digest: string };
  answer: Json;
  isUndone: boolean;
}

export type HoldStep =
  /** Without a token it first takes the worker, behind other transactions only if it `queues`. */
  | { op: 'work'; token?: string; number: number; queues: boolean; patienceMs: number; work: Work }
  | { op: 'renew' | 'release' }
  /** The Riap transaction with the id `attempt` has ended. */
  | { op: 'forget' }
  /** Shows that what was read is still so, and releases. */
  | { op: 'check'; token: string }
  | { op: 'prepare'; token: string; decider: NamedParty; others: NamedParty[] }
  | { op: 'commit'; token: string; others: NamedParty[]; memo?: Memo }
  /** From the decider, whose commit has this index. */
  | { op: 'apply'; index: number }
  /** To the decider, which gives that index, or makes sure that there will never be one. */
  | { op: 'ask' };

export type HoldRequest = HoldStep & Party & { attempt: string };

export interface Worked {
  /** It is new each time that the worker is taken, so a hold that was lost cannot pass for kept. */
  token: string;
  component: string;
  writes: boolean;
  envelope?: Envelope;
  /** The answer that the key has had. */
  repeat?: Json;
}

export function holdRequest({ id, worker }: Party, attempt: string, step: HoldStep): RiapRequest {
  const args = { id, worker, attempt, ...step } as unknown as JsonObject;
  return { action: HOLD_ACTION, uri: '/', args };
}
