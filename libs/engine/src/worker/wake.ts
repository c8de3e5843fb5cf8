// Makes a worker's guest from its snapshot and its journal, and takes its snapshots.
import { StoreError } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { DivergenceError, haltedError } from '../errors';
import type { Guest } from '../guest/guest';
import type { Keeper } from '../guest/start';
import { openHistory } from '../history/history';
import { replayHistory, replayTail } from '../history/replay';
import { leadsTo, restoreGuest, saveSnapshot } from './snapshots';
import type { Worker } from './worker';

/** About how fast a snapshot is stored. */
const STORED_BYTES_PER_MS = 100_000;

/** The worker's guest, made anew if need be. If its history does not replay, the worker halts. */
export async function wake(worker: Worker): Promise<Guest> {
  const { phase, clock } = worker;
  if (phase.name === 'awake') return phase.guest;
  worker.requireUsable();
  worker.requireRoom();
  const startedMs = clock.elapsedMs();
  let guest: Guest;
  try {
    guest = await rebuild(worker);
  } catch (error) {
    if (!(error instanceof DivergenceError)) throw error;
    worker.append({ type: 'halt', at: clock.now(), error: error.message, hadStack: true });
    throw haltedError(worker.name, worker.summary);
  }
  worker.adopt(guest);
  worker.ports.monitor.observe('wake', clock.elapsedMs() - startedMs);
  snapshotIfDue(worker);
  return guest;
}

async function rebuild(worker: Worker): Promise<Guest> {
  const { phase, clock, journal, ledger, pace } = worker;
  let { head, snapshot, tail } = (phase.name === 'asleep' && phase.loaded) || {};
  const bytesBefore = journal.readBytes;
  worker.sleep();
  if (head?.last !== ledger.last) {
    await worker.snapshots.saved();
    [head, snapshot] = await Promise.all([worker.head(), worker.loadSnapshot()]);
    tail = undefined;
  }
  const code = await worker.code();
  const startedMs = clock.elapsedMs();

  if (snapshot && leadsTo(snapshot, head!)) {
    try {
      const guest = worker.keep(await restoreGuest(code, snapshot));
      await replayTail(worker, guest, tail ?? journal.read(head!, snapshot.tail));
      const calls = ledger.summary.calls - snapshot.ledger.fields.summary.calls;
      pace.woke(calls, 0, journal.readBytes - bytesBefore);
      return guest;
    } catch (error) {
      if (error instanceof StoreError || (error instanceof RiapError && error.status === 503))
        throw error;
      worker.skipSnapshot(error);
    }
  }
  const history = await openHistory(journal, head!);
  const entries = snapshot ? undefined : tail;
  const guest = await replayHistory(worker, history, code, { entries });
  pace.woke(ledger.summary.calls, clock.elapsedMs() - startedMs, journal.readBytes - bytesBefore);
  return guest;
}

/** Call it between calls. The snapshot is stored in the background. */
export function snapshotIfDue(worker: Worker, parting = false): void {
  const { phase, pace, clock, ledger } = worker;
  const startedMs = clock.elapsedMs();
  if (phase.name !== 'awake' || !pace.isDue(startedMs, parting)) return;
  if (!phase.guest.instance.canSnapshot) return pace.pass();
  pace.begin();
  const saving = saveSnapshot(
    worker.snapshots,
    ledger.save(clock.now()),
    phase.guest,
    worker.stored(),
  );
  let costMs = clock.elapsedMs() - startedMs;
  worker.background('saving a snapshot failed', async () => {
    try {
      costMs += (await saving) / STORED_BYTES_PER_MS;
      worker.ports.monitor.add('snapshots');
    } finally {
      pace.end(startedMs, costMs);
    }
  });
}

export type Copier = (keeper: Keeper) => Promise<Guest>;

/** A maker of copies of the guest as it is now. Call it in a turn; use the maker in any. */
export async function copier(worker: Worker): Promise<Copier> {
  const guest = await wake(worker);
  const { code } = guest;
  if (guest.instance.canSnapshot) {
    const base = guest.copy();
    return async (keeper) => keeper.keep(base.copy());
  }
  const history = await openHistory(worker.journal, (await worker.head())!);
  return (keeper) => replayHistory(keeper, history, code);
}

/** A copy that lasts for this turn. */
export async function copyOf(worker: Worker): Promise<Guest> {
  const guest = await wake(worker);
  return guest.instance.canSnapshot ? worker.keep(guest.copy()) : (await copier(worker))(worker);
}

/** Lets `work` make calls that leave no trace on the worker. */
export async function rehearse<Result>(
  worker: Worker,
  work: (guest: Guest) => Promise<Result>,
): Promise<Result> {
  const guest = await wake(worker);
  if (!guest.instance.canSnapshot) return work(await copyOf(worker));
  return worker.run(() => guest.rehearse(() => work(guest)));
}
