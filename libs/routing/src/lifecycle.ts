// The shapes of `/lifecycle/`, for the services and clients that call it.
import type { Convention, Json } from '@keelson/types';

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
  /** The component's version, should this call create the worker. By default the latest. */
  version?: number;
  /**
   * Finds or makes the resource that was constructed with these, and passes it as `self`, which
   * `params` then leave out. If `function` is the constructor, the result is that handle.
   */
  constructor_args?: Json[];
};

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
};

/** `list(component, prefix, cursor, count)`, in order of name. */
export type WorkerPage = { workers: WorkerInfo[]; cursor: string | null };

/** `update(component, target_version, mode, cursor, count)` with no `worker`: one page of them. */
export type UpdatePage = {
  updated: string[];
  refused: { worker: string; status: number; message: string }[];
  cursor: string | null;
};

export type OplogEntry = {
  /** Its place in the journal, from 1. */
  index: number;
  time: string;
  type: 'create' | 'call' | 'queue' | 'interrupt' | 'resume' | 'update' | 'revert' | 'fork';
  /** A call's number in the history: what `fork` takes as `at`. */
  call?: number;
  function?: string;
  params?: Json;
  result?: Json;
  error?: string;
  requests?: { method: string; url: string; status?: number; error?: string }[];
  transaction?: string;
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
