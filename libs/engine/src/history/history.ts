// A worker's history is its journal without what reverts have undone. Wake, update, fork and
// revert all read it through here.
import type { Checkpoint, Entry, Journal, Page, Placed, UpdateEntry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { countBefore } from '@keelson/types';
import { baseOf } from './checkpoints';

export interface History {
  journal: Journal;
  head: Page;
  /** The component version at its end. */
  version: number;
  /** Every version that the worker has had, the latest first. */
  versions: number[];
  /** The index of the update with a carried state at which replay starts, or 0 to start at creation. */
  base: number;
  /** Stands in for the creation, and all else that has been trimmed. */
  checkpoint?: Checkpoint;
  isUndone: (placed: Placed) => boolean;
}

/** With `keep`, the history as it would be were all later calls undone. */
export async function openHistory(journal: Journal, head: Page, keep = Infinity): Promise<History> {
  const reverts: { index: number; keep: number }[] = [];
  const updates: (Pick<UpdateEntry, 'version' | 'after'> & { index: number; manual: boolean })[] =
    [];
  const checkpoint = await baseOf(journal, head);
  if (checkpoint && keep < checkpoint.calls) {
    throw new RiapError(
      409,
      `The history of \`${journal.worker}\` has been trimmed (keepHistory), and goes back only to after call ${checkpoint.calls}`,
    );
  }
  /** That of its beginning. */
  let { version } = checkpoint ?? head.summary;

  if (head.summary.rewrites > 0) {
    for await (const batch of journal.read(head)) {
      for (const { entry, index } of batch) {
        if (entry.type === 'create') version = entry.version;
        else if (entry.type === 'revert') reverts.push({ index, keep: entry.keep });
        else if (entry.type === 'update') {
          const manual = entry.carried !== undefined;
          updates.push({ index, version: entry.version, after: entry.after, manual });
        }
      }
    }
  }

  // From here on each revert's `keep` is the lowest of its own and all later ones.
  reverts.push({ index: Infinity, keep });
  for (let at = reverts.length - 2; at >= 0; at--) {
    reverts[at]!.keep = Math.min(reverts[at]!.keep, reverts[at + 1]!.keep);
  }
  const keptAt = (index: number): number =>
    reverts[countBefore(reverts, (revert) => revert.index <= index)]!.keep;

  const standing = updates.filter((update) => update.after <= keptAt(update.index));
  return {
    journal,
    head,
    checkpoint,
    version: standing.at(-1)?.version ?? version,
    versions: [...new Set([version, ...updates.map((update) => update.version)].reverse())],
    base: standing.findLast((update) => update.manual)?.index ?? 0,
    isUndone: ({ entry, index }) => (callsThrough(entry) ?? 0) > keptAt(index),
  };
}

export async function creationOf(journal: Journal, head: Page): Promise<Checkpoint['birth']> {
  const checkpoint = await baseOf(journal, head);
  if (checkpoint) return checkpoint.birth;
  for await (const batch of journal.read(head)) {
    for (const { entry } of batch) if (entry.type === 'create') return entry;
  }
  throw journal.missing(head.summary.start);
}

/** How many calls must stand for the entry to stand. */
export function callsThrough(entry: Entry): number | undefined {
  if (entry.type === 'call') return entry.number;
  return entry.type === 'update' ? entry.after : undefined;
}
