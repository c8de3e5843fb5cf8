// Makes a worker's guest from its snapshot and its journal, and takes its snapshots.
import { RiapError } from '@keelson/riap';
import { haltedError } from '../errors';
import type { Guest } from '../guest/guest';
import { restoreGuest, type Keeper } from '../guest/start';
import { openHistory } from '../history/history';
import { DivergenceError, replayHistory, replayTail } from '../history/replay';
import { encodeSnapshot, leadsTo } from './snapshots';
import type { Worker } from './worker';

/** About how fast a snapshot is stored. Keys are copied quickly, but they can be many. */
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
    worker.append({ type: 'halt', at: clock.now(), error: error.message });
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
      const guest = await restoreGuest(worker, code, snapshot.guest);
      await replayTail(clock, guest, tail ?? journal.read(head!, snapshot.tail));
      const calls = ledger.summary.calls - snapshot.ledger.fields.summary.calls;
      pace.woke(calls, 0, journal.readBytes - bytesBefore);
      return guest;
    } catch (error) {
      if (error instanceof RiapError && error.status === 503) throw error;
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
  const frames = encodeSnapshot(ledger.save(clock.now()), phase.guest.image());
  const costMs = clock.elapsedMs() - startedMs + ledger.keyBytes / STORED_BYTES_PER_MS;
  worker.background('saving a snapshot failed', async () => {
    try {
      await worker.snapshots.save(frames, worker.stored());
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
    const image = await guest.image();
    return (keeper) => restoreGuest(keeper, code, image);
  }
  const history = await openHistory(worker.journal, (await worker.head())!);
  return (keeper) => replayHistory(keeper, history, code);
}

/** A copy that lasts for this turn. */
export async function copyOf(worker: Worker): Promise<Guest> {
  return (await copier(worker))(worker);
}
