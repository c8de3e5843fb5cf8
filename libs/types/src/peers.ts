// What a call can do beyond its own guest: the port behind `keelson:worker`. Values cross it as
// callers write them, in JSON. Nothing here is asked in a replay.
import type { ComponentInterface } from './component';
import type { Json, JsonObject } from './json';

/** A call to a worker. With no `component`, it is one of the caller's own component. */
export interface Addressed {
  component?: string;
  worker: string;
  /** In any of its forms. */
  function: string;
  params: Json[];
}

export interface Timing {
  /** At most one of these three. `at` is in milliseconds since 1970. */
  afterMs?: number;
  at?: number;
  cron?: string;
  timeZone?: string;
  retries?: number;
}

/**
 * One run of one call has one of these. What it gathers takes effect only if the call is stored as
 * a success. Each method throws `PeerError` for what the guest should see as an exception, and any
 * other error ends the call as one of whoever runs it.
 */
export interface Peers {
  /** That of the version which the worker has, if that is known, or else would be created with. */
  interfaceOf(receiver: Pick<Addressed, 'component' | 'worker'>): Promise<ComponentInterface>;
  /** Gives an id. */
  send(message: Addressed, timing: Timing): Promise<string>;
  cancel(id: string): boolean;
  emit(event: string, data: Json): void;
  deleteSelf(): void;
  /**
   * Like an outside request, it is made again if the call resumes before its result is recorded.
   * `recording` is as for `Run.beforeRequest`, and `ordinal` counts the call's `call`s from 0,
   * replayed ones too. `ended` tells it to stop.
   */
  call(
    message: Addressed,
    recording: JsonObject[],
    ordinal: number,
    ended: AbortSignal,
  ): Promise<Json>;
}

export class PeerError extends Error {
  override name = 'PeerError';
}
