// What passes between a router and the executor thread that owns a shard.
import type { RiapRequest } from '@keelson/riap';
import type { Bus } from '../bus';

/**
 * Makes a request safe to send again. `sequence` is unique to `router`. `floor` is the lowest
 * sequence for which that router still awaits this worker, so all below it can be forgotten.
 */
export type Ticket = [router: string, sequence: number, floor: number];

export interface ShardRequest {
  worker: string;
  ticket: Ticket;
  /** When the router gives up, in milliseconds since 1970. */
  deadline: number;
  request: RiapRequest;
}

/** In an envelope's meta: nothing is settled, and the same request may be sent again. */
export const RETRY_KEY = 'x.keelson.retry';

export function threadSubject(bus: Bus, executor: string, thread: number): string {
  return bus.subjects.internal('shards', executor, thread);
}

/** A line of a worker's output, as published on its `logs` subject. */
export interface LogLine {
  time: string;
  /** The call's number in the worker's history. */
  call: number;
  source: 'stdout' | 'stderr' | 'log';
  level?: 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'critical';
  text: string;
  /** That of the request, which tells a caller's own lines from those of other calls. */
  traceparent?: string;
}
