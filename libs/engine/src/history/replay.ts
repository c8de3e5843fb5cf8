import type { Entry, Placed } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import type { ComponentSettings } from '@keelson/types';
import type { Watch } from '@keelson/types/guest';
import { breathe } from '../breathe';
import { DivergenceError } from '../errors';
import type { Code } from '../guest/code';
import type { Guest, ReplayOptions } from '../guest/guest';
import { environmentOf, startGuest, type Birth, type Keeper } from '../guest/start';
import { concealText } from '../secrets';
import { loadState } from './carry';
import { guestOf } from './checkpoints';
import type { History } from './history';

export interface HistoryOptions {
  /** For code that is new to this history: calls are checked to fit, and stopped if they run away. */
  trial?: Watch;
  /** The whole journal, if it has been read already. */
  entries?: Placed[][];
}

/** A new guest that has been through a history. Each call sees the environment that it first saw. */
export async function replayHistory(
  keeper: Keeper,
  history: History,
  code: Code,
  { trial, entries }: HistoryOptions = {},
): Promise<Guest> {
  const { checkpoint, journal } = history;
  // A carried state brings its own time and seed.
  let birth = (checkpoint && { ...checkpoint.birth, at: 0, seed: '' }) as Birth;
  let version = checkpoint?.version as number;
  let guest: Guest | undefined;
  if (checkpoint && history.base === 0) {
    if (trial) {
      throw new RiapError(
        409,
        `its history up to call ${checkpoint.calls} has been trimmed (keepHistory), so it cannot be replayed on other code`,
      );
    }
    guest = keeper.keep(await guestOf(journal, checkpoint, code));
  }
  const settings = async (): Promise<ComponentSettings> =>
    (version === code.version
      ? code
      : await keeper.ports.components.describe(keeper.component, version)
    ).settings;
  const pause = breathe(keeper.clock);
  // Calls from before an update were read for other code.
  const refit = trial !== undefined || history.head.summary.rewrites > 0;
  const options = { watch: trial ?? keeper.replayWatch(), isTrial: trial !== undefined };
  for await (const batch of entries ?? history.journal.read(history.head)) {
    for (const placed of batch) {
      const { entry, index } = placed;
      if (history.isUndone(placed)) continue;
      if (entry.type === 'create') birth = entry;
      else if (entry.type === 'fork') birth = { ...birth, worker: entry.worker };
      if (entry.type === 'create' || entry.type === 'update') ({ version } = entry);

      if (guest) {
        if (entry.type === 'fork' || entry.type === 'update')
          guest.instance.env = environmentOf(birth, await settings());
        await replayEntry(keeper, guest, entry, options, refit);
      } else if (entry.type === 'create' && history.base === 0) {
        guest = await startGuest(
          keeper,
          code,
          { ...birth, settings: await settings() },
          options.watch,
        );
      } else if (entry.type === 'update' && index === history.base) {
        const reborn = { ...birth, settings: await settings() };
        guest = await loadState(keeper, code, reborn, entry, 'replay', options);
      }
      await pause();
    }
  }
  return guest!;
}

/** Takes a guest through the entries that followed its snapshot. They hold no rewrite. */
export async function replayTail(
  keeper: Keeper,
  guest: Guest,
  tail: AsyncIterable<Placed[]> | Iterable<Placed[]>,
): Promise<void> {
  const pause = breathe(keeper.clock);
  const options = { watch: keeper.replayWatch() };
  for await (const batch of tail) {
    for (const { entry } of batch) {
      await replayEntry(keeper, guest, entry, options);
      await pause();
    }
  }
}

async function replayEntry(
  keeper: Keeper,
  guest: Guest,
  entry: Entry,
  options: ReplayOptions,
  refit = false,
): Promise<void> {
  if (entry.type === 'call') {
    const difference = await (refit ? guest.retry(entry, options) : guest.replay(entry, options));
    if (difference) {
      throw new DivergenceError(
        `call ${entry.number} (\`${entry.function}\`) differs: ${concealText(keeper, difference)}`,
      );
    }
  }
  guest.raiseNextHandle(entry.nextHandle);
}
