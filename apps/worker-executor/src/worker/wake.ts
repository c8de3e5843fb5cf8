// Brings a worker back from its journal, by way of a snapshot if there is a good one.
import { RiapError } from '@keelson/riap';
import { Guest } from '../guest/guest';
import { openHistory } from '../history/history';
import { DivergenceError, replayHistory, replayTail } from '../history/replay';
import type { Page, Placed, Position } from '../journal/entries';
import { JournalGapError } from '../journal/journal';
import { retryLater } from '../thread/ownership';
import { Ledger } from './ledger';
import { encodeSnapshot, leadsTo, type Snapshot } from './snapshots';
import type { Worker } from './worker';

export interface Loaded {
  ledger: Ledger;
  head?: Page;
  snapshot?: Snapshot;
  /** The entries after the snapshot, or all of them; absent if they were too many to keep. */
  tail?: Placed[][];
}

const MAX_TAIL_BYTES = 1024 * 1024;

export async function loadLedger(worker: Worker): Promise<Loaded> {
  const [head, stored] = await Promise.all([worker.journal.head(), loadSnapshot(worker)]);
  if (!head) return { ledger: new Ledger(worker.host.limits) };
  const snapshot = stored && leadsTo(stored, head) ? stored : undefined;
  try {
    return await fold(worker, head, snapshot).catch((error: unknown) => {
      if (snapshot && error instanceof JournalGapError) return fold(worker, head);
      throw error;
    });
  } catch (error) {
    const moved =
      error instanceof JournalGapError && (await worker.journal.head())?.sequence !== head.sequence;
    throw moved ? retryLater('The worker changed while it was being read') : error;
  }
}

async function fold(worker: Worker, head: Page, snapshot?: Snapshot): Promise<Loaded> {
  const ledger = new Ledger(worker.host.limits, snapshot?.ledger);
  const { journal } = worker;
  const bytesBefore = journal.readBytes;
  let tail: Placed[][] | undefined = [];
  for await (const batch of journal.read(head, snapshot && after(snapshot))) {
    for (const { entry, sequence, index } of batch) ledger.apply(entry, sequence, index);
    tail?.push(batch);
    if (journal.readBytes - bytesBefore > MAX_TAIL_BYTES) tail = undefined;
  }
  return { ledger, head, snapshot, tail };
}

function after({ sequence, ledger }: Snapshot): Position {
  return { sequence, index: ledger.fields.last + 1 };
}

function loadSnapshot(worker: Worker): Promise<Snapshot | undefined> {
  return worker.snapshots.load().catch((err: unknown) => skipSnapshot(worker, err));
}

function skipSnapshot({ host, component, name }: Worker, err: unknown): undefined {
  const reason = (err as Error).message;
  host.log.warn(
    { component: component.name, worker: name, reason },
    'snapshot unusable; replaying',
  );
  return undefined;
}

/** The worker's guest, made anew if need be. If its history does not replay, the worker halts. */
export async function wake(worker: Worker): Promise<Guest> {
  if (worker.guest) return worker.guest;
  const startedMs = performance.now();
  try {
    worker.guest = await rebuild(worker);
  } catch (error) {
    if (!(error instanceof DivergenceError)) throw error;
    worker.append({ type: 'halt', at: Date.now(), error: error.message });
    throw haltedError(worker);
  }
  worker.host.stats.observe('wake', performance.now() - startedMs);
  return worker.guest;
}

export function haltedError({ name, summary }: Worker): RiapError {
  return new RiapError(
    500,
    `The worker \`${name}\` is stopped, as its history does not replay: ${summary.error}. ` +
      'Revert it to before that call, update it, or resume it to try again',
  );
}

async function rebuild(worker: Worker): Promise<Guest> {
  const { host, component, journal, ledger } = worker;
  let { head, snapshot, tail } = worker.loaded ?? {};
  worker.loaded = undefined;
  if (head?.last !== ledger.last) {
    [head, snapshot] = await Promise.all([worker.confirm(), loadSnapshot(worker)]);
    tail = undefined;
  }
  const code = await host.library.code(component, ledger.summary.version);
  const startedMs = performance.now();

  if (snapshot && leadsTo(snapshot, head!)) {
    try {
      const guest = await Guest.restore(code, snapshot.guest);
      await replayTail(guest, tail ?? journal.read(head!, after(snapshot)));
      worker.pace.add(ledger.summary.calls - snapshot.ledger.fields.summary.calls, 0);
      return guest;
    } catch (error) {
      skipSnapshot(worker, error);
    }
  }
  const history = await openHistory(journal, head!);
  const guest = await replayHistory(history, code, { entries: snapshot ? undefined : tail });
  worker.pace.add(ledger.summary.calls, performance.now() - startedMs);
  return guest;
}

/** Call it between turns or at the end of one. The snapshot is stored in the background. */
export function snapshotIfDue(worker: Worker, parting = false): void {
  const { guest, pace } = worker;
  if (!guest || !pace.isDue(parting) || worker.abandoned) return;
  if (!guest.instance.canSnapshot) return pace.pass();
  pace.begin();
  const startedMs = performance.now();
  const body = encodeSnapshot(worker.ledger.save(Date.now()), guest.image());
  const costMs = performance.now() - startedMs;
  worker.background('saving a snapshot failed', async () => {
    try {
      await worker.snapshots.save(body, worker.stored());
      worker.host.stats.add('snapshots');
    } finally {
      pace.end(startedMs, costMs);
    }
  });
}

/** A maker of copies of the guest as it is now. Call it in a turn; use the maker at any time. */
export async function copier(worker: Worker): Promise<() => Promise<Guest>> {
  const guest = await wake(worker);
  const { code } = guest;
  if (guest.instance.canSnapshot) {
    const image = await guest.image();
    return () => Guest.restore(code, image);
  }
  const history = await openHistory(worker.journal, (await worker.confirm())!);
  return () => replayHistory(history, code);
}
