// What a ledger knows of a worker's checkpoints.
import {
  recordedTransaction,
  type Checkpoint,
  type Entry,
  type KeptAnswers,
  type Summary,
} from '@keelson/journal';

export interface Checkpoints {
  /** Those to which the history may yet be trimmed, the oldest first. */
  pending: Checkpoint[];
  /** When the first change was made that no checkpoint covers. */
  uncoveredSince?: number;
  /** The index of the last change. */
  changed: number;
  /** The index of the last entry that was part of a transaction. */
  committed?: number;
  answers: KeptAnswers;
}

export const noCheckpoints = (): Checkpoints => ({ pending: [], changed: 0, answers: [] });

export function applyToCheckpoints(
  state: Checkpoints,
  entry: Entry,
  index: number,
  { trimmed }: Summary,
): void {
  switch (entry.type) {
    case 'checkpoint':
      // A fork begins with the one that it was trimmed to.
      if (entry.from !== trimmed?.index) state.pending.push(entry);
      state.uncoveredSince = state.changed >= entry.from ? entry.changedAt : undefined;
      return;
    case 'skip':
      state.uncoveredSince = undefined;
      return;
    case 'trim':
      state.pending = state.pending.filter(({ from }) => from > entry.from);
      state.answers = entry.answers;
      return;
    case 'revert':
      state.pending = state.pending.filter(({ calls }) => calls <= entry.keep);
      break;
    case 'update':
      // After a replay on other code, the state at those points is no longer what they hold.
      if (!entry.carried && !entry.keptMemory) state.pending = [];
      break;
    case 'call':
    case 'commit':
      if (recordedTransaction(entry) !== undefined) state.committed = index;
      break;
    case 'timer':
      break;
    default:
      return;
  }
  state.changed = index;
  state.uncoveredSince ??= entry.at;
}
