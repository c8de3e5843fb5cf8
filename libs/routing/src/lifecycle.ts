// The shapes of `/lifecycle/`, for the services and clients that call it.
import type { Convention, Json, WorkerEvent } from '@keelson/types';

/** The arguments of `invoke`, which awaits the result unless `detach` is set. */
export type InvokeArgs = {
  /** A name or an id. */
  component: string;
  worker: string;
  /** In any of its forms. */
  function: string;
  params?: Json;
  convention?: Convention;
  /** Answer with `null` once the call is durably queued. */
  detach?: boolean;
  /** Should this call create the worker. By default the latest; a deployed one comes first. */
  version?: number;
  /**
   * Make the call later, as a timer of the worker's, and answer with the timer's id. `after` is a
   * time such as `10m`, or milliseconds; `at` is in ISO 8601. At most one of the first three.
   */
  after?: string | number;
  at?: string;
  cron?: string;
  time_zone?: string;
  retries?: number;
  /**
   * Finds or makes the resource that was constructed with these, and passes it as `self`, which
   * `params` then leave out. If `function` is the constructor, the result is that handle.
   */
  constructor_args?: Json[];
};

/**
 * A key of the requests that gateways route: the caller reads the result as the call's `version`
 * gives it. It is no argument, so that an executor of an earlier release passes over it.
 */
export const PINNED_KEY = 'x.keelson.pinned';
/** The kind of failure of such a call, when it is refused for the type of its result. */
export const OTHER_RESULT = 'other-result';

/** `auto` replays the history, `manual` uses `save-snapshot`, and `carry` carries the variables. */
export type UpdateMode = 'auto' | 'manual' | 'carry';

/** What `get`, `add`, `fork`, `revert` and the like answer, and what `list` lists. */
export type WorkerInfo = {
  component: string;
  component_id: string;
  worker: string;
  version: number;
  /** `running` has queued or half-finished calls. `failed` cannot replay its history. */
  status: 'idle' | 'running' | 'interrupted' | 'failed';
  /** How many calls its history holds. */
  calls: number;
  queued_calls: number;
  created_at: string;
  updated_at: string;
  /** `get` alone gives these. */
  args?: string[];
  env?: Record<string, string>;
  error?: string;
  /** These three are absent while they would be zero. `unsent` counts messages and events. */
  timers?: number;
  unsent?: number;
  /** The id of its last event, once it has emitted one. */
  events?: number;
  /** The calls that were sent to it and failed for good, and the last of them. */
  failed_sends?: { count: number; function: string; error: string; time: string };
  /** Why it could not move to the deployed version. It goes on serving on its own. */
  stuck?: { version: number; error: string };
  /** `update` alone gives these, if it moved the worker: how, and what a replay was checked by. */
  mode?: UpdateMode | 'same-code';
  compared?: 'variables' | 'reads' | 'nothing';
};

/** `events(component, worker, after, generation, wait_ms)`. Pass the last two on for the next page. */
export type EventsPage = { events: WorkerEvent[]; after: number; generation: number };

/** `list(component, prefix, cursor, count)`, in order of name. */
export type WorkerPage = { workers: WorkerInfo[]; cursor: string | null };

/** `update(component, target_version, mode, cursor, count)` with no `worker`: one page of them. */
export type UpdatePage = {
  updated: string[];
  refused: { worker: string; status: number; message: string }[];
  /** Those of `updated` that were replayed with nothing to compare, if there are any. */
  unchecked?: string[];
  cursor: string | null;
};

/** `versions(component, cursor)`: how a page of its workers is spread, the latest version first. */
export type VersionCounts = {
  versions: { version: number; workers: number; stuck: number }[];
  cursor: string | null;
};

/** `exact` is false if the figures are scaled up from a sample. They are of one replica. */
export type StoredInfo = { workers: number; bytes: number; exact: boolean };

/** A worker, by its component's name. */
export type Address = { component: string; worker: string };

/** A call that a worker has sent. With `due_at`, it is a timer. */
export type SentCall = {
  id: string;
  to: Address;
  function: string;
  params: Json;
  due_at?: string;
  cron?: string;
  time_zone?: string;
  retries?: number;
};

/** `timers(component, worker, cursor, count)`, the earliest first. `cancel(…, id)` gives a boolean. */
export type TimerPage = { timers: SentCall[]; cursor: string | null };

export type OplogEntry = {
  /** Its place in the journal, from 1. */
  index: number;
  time: string;
  type:
    | 'create'
    | 'call'
    | 'queue'
    | 'interrupt'
    | 'resume'
    | 'update'
    | 'stay'
    | 'revert'
    | 'fork'
    | 'trim'
    | 'timer';
  /** A call's number in the history: what `fork` takes as `at`. */
  call?: number;
  function?: string;
  params?: Json;
  result?: Json;
  error?: string;
  requests?: { method: string; url: string; status?: number; error?: string }[];
  /** Who sent the call, or waited for it. */
  from?: Address;
  sent?: SentCall[];
  /** Ids of timers. */
  cancelled?: string[];
  emitted?: { event: string; data: Json }[];
  transaction?: string;
  /** The other workers that its transaction changed. */
  with?: Address[];
  /** A later revert undid it. */
  undone?: boolean;
  /** What an entry other than a call did, in words. */
  note?: string;
};

/** `oplog(component, worker, query, cursor, count, reverse)`, oldest first unless reversed. */
export type OplogPage = { entries: OplogEntry[]; cursor: string | null };

/** `executors()` lists these. Its counts run from the executor's start. */
export type ExecutorInfo = {
  id: string;
  threads: number;
  shards: number[];
  live_workers: number;
  live_bytes: number;
  calls: number;
  failed_calls: number;
  /** The time that those calls took, from arrival to answer. */
  call_ms: number;
  wakes: number;
};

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

/** In the meta of a request for confirmation: what the caller may not have thought of. */
export const WARNING_KEY = 'x.keelson.warning';
