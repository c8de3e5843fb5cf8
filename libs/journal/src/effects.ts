// What calls send, schedule and emit. These shapes are a stored format: add to them, and never change them.
import type { Json, WorkerEvent } from '@keelson/types';

/** A worker, with its component's id and name. */
export interface Address {
  id: string;
  component: string;
  worker: string;
}

/** A call that nobody waits for. Its values are canonical, as its receiver's are. */
export interface Sent {
  id: string;
  to: Address;
  function: string;
  params: Json;
  constructorArgs?: Json[];
  traceparent?: string;
  retries: number;
  /** For another try, which a receiver sends to itself: how many have failed, and who first sent it. */
  tries?: number;
  from?: Address;
}

export interface Message extends Sent {
  /** Each of a sender's is higher than the one before. */
  number: number;
}

export interface Timer extends Sent {
  due: number;
  cron?: string;
  timeZone?: string;
  /** The number of the call that set it, or 0 if none did. It is absent until that is stored. */
  call?: number;
}

export type { WorkerEvent };

export type Effect =
  | { type: 'send'; sent: Sent }
  | { type: 'schedule'; timer: Timer }
  /** The timer is there whole, as a revert brings it back. */
  | { type: 'cancel'; timer: Timer }
  | { type: 'emit'; event: string; data: Json }
  | { type: 'delete' };

export interface FailedSend {
  function: string;
  error: string;
}

/** An entry in another worker's journal. */
export interface Needed extends Address {
  index: number;
}

/** The commit with this index, which the other workers of its transaction have yet to be told of. */
export interface Decision {
  index: number;
  others: Address[];
}

export interface Owed {
  decisions?: [attempt: string, Decision][];
  numbered?: number;
  emitted?: number;
  messages?: Message[];
  events?: WorkerEvent[];
  timers?: Timer[];
  clears?: string;
  isDoomed?: boolean;
}
