// What the clients saw, and what was there at the end: all that the checker works from.

/** `refused` promises that nothing happened. `unknown` may have happened, or may yet. */
export type Outcome = 'done' | 'refused' | 'unknown';

interface Timed {
  worker: string;
  /** When it was sent and when its outcome came, on one clock. */
  start: number;
  end: number;
  outcome: Outcome;
}

/**
 * Adds values to the list, all together: one value, or those of a transaction. A retry under the
 * same key is another operation with the same values.
 */
export interface Write extends Timed {
  type: 'write';
  values: string[];
  /** The fingerprint that the guest answered with. */
  result?: string;
  /** It was answered once queued, so it may run after its end. */
  queued?: boolean;
}

/** A dry run or a call in a transaction: the fingerprint of the list, were these values added. */
export interface Look extends Timed {
  type: 'look';
  values: string[];
  result?: string;
  version?: number;
}

/** A worker gets its updates, reverts and deletes one at a time, and none after one of unknown outcome. */
export type Rewrite = Timed &
  (
    | { type: 'update'; version: number; mode: 'auto' | 'manual' }
    | { type: 'revert'; calls: number }
    | { type: 'delete' }
  );

export interface Fork extends Timed {
  type: 'fork';
  to: string;
}

/** It is about no one worker, so `worker` is empty. Any may move to its version from then on. */
export interface Deploy extends Timed {
  type: 'deploy';
  version: number;
}

export type Operation = Write | Look | Rewrite | Fork | Deploy;

/** One entry of a journal. */
export type Step =
  | { type: 'call'; value: string; error?: string }
  /** A call that failed, as it was meant to. It counts, and changes nothing. */
  | { type: 'failure' }
  | { type: 'delete' }
  | { type: 'create'; version: number }
  | { type: 'update'; version: number; byDeploy?: boolean }
  | { type: 'revert'; keep: number }
  /** The steps before it were copied from another worker. */
  | { type: 'fork' };

/** A worker after the run. */
export interface Remains {
  steps: Step[];
  /** As the guest itself tells it, woken from storage. Absent if that failed. */
  woken?: { values: string[]; version: number };
}

export interface History {
  operations: Operation[];
  /** By name, for each worker that exists. */
  workers: Record<string, Remains>;
}
