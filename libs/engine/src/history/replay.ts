import type { Entry, Placed } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { Clock } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import { breathe } from '../breathe';
import type { Code } from '../guest/code';
import type { Guest } from '../guest/guest';
import { environmentOf, startGuest, type Birth, type Keeper } from '../guest/start';
import { loadState } from './carry';
import type { History } from './history';

/** The guest did not do again what the journal says it did. */
export class DivergenceError extends RiapError {
  constructor(message: string) {
    super(500, message);
  }
}

export interface ReplayOptions {
  /** For code that is new to this history: calls are checked to fit, and stopped if they run away. */
  trial?: Watch;
  /** The whole journal, if it has been read already. */
  entries?: Placed[][];
}

/** A new guest that has been through a history. */
export async function replayHistory(
  keeper: Keeper,
  history: History,
  code: Code,
  { trial, entries }: ReplayOptions = {},
): Promise<Guest> {
  let birth!: Birth;
  let guest: Guest | undefined;
  const pause = breathe(keeper.clock);
  // Calls from before an update were read for other code.
  const refit = trial !== undefined || history.head.summary.rewrites > 0;
  for await (const batch of entries ?? history.journal.read(history.head)) {
    for (const placed of batch) {
      const { entry, index } = placed;
      if (history.isUndone(placed)) continue;
      if (entry.type === 'create') birth = entry;
      else if (entry.type === 'fork') {
        birth = { ...birth, worker: entry.worker };
        if (guest) guest.instance.env = environmentOf(birth);
      }

      if (guest) await replayEntry(guest, entry, refit, trial);
      else if (entry.type === 'create' && history.base === 0) {
        guest = await startGuest(keeper, code, birth, trial);
      } else if (entry.type === 'update' && index === history.base) {
        guest = await loadState(keeper, code, birth, entry, 'replay', trial);
      }
      await pause();
    }
  }
  return guest!;
}

/** Takes a guest through the entries that followed its snapshot. They hold no rewrite. */
export async function replayTail(
  clock: Clock,
  guest: Guest,
  tail: AsyncIterable<Placed[]> | Iterable<Placed[]>,
): Promise<void> {
  const pause = breathe(clock);
  for await (const batch of tail) {
    for (const { entry } of batch) {
      await replayEntry(guest, entry);
      await pause();
    }
  }
}

async function replayEntry(
  guest: Guest,
  entry: Entry,
  refit = false,
  trial?: Watch,
): Promise<void> {
  if (entry.type === 'call') {
    const difference = await (refit ? guest.retry(entry, trial) : guest.replay(entry));
    if (difference) {
      throw new DivergenceError(
        `call ${entry.number} (\`${entry.function}\`) differs: ${difference}`,
      );
    }
  }
  guest.raiseNextHandle(entry.nextHandle);
}
