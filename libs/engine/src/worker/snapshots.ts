// What a snapshot holds of a worker, and when it may stand in for the entries that it covers.
import {
  firstIndex,
  type Page,
  type Position,
  type SnapshotStore,
  type StoredGuest,
} from '@keelson/journal';
import { decodeJson, stringifyJson } from '@keelson/types';
import type { Code } from '../guest/code';
import { Guest, type SavedNames } from '../guest/guest';
import { framesOfLedger, ledgerOfFrames, type SavedLedger } from '../ledger/ledger';

export interface Snapshot {
  /** Where the entries after it begin. */
  tail: Position;
  ledger: SavedLedger;
  names: SavedNames;
  guest: StoredGuest;
}

/** Whether the entries since the snapshot only add to it. */
export function leadsTo({ ledger }: Snapshot, head: Page): boolean {
  const { last, summary } = ledger.fields;
  return (
    last <= head.last &&
    last + 1 >= firstIndex(head.summary) &&
    summary.incarnation === head.summary.incarnation &&
    summary.rewrites === head.summary.rewrites
  );
}

/** Captures both at once, and stores them in their own time. Gives the size of what it stored. */
export async function saveSnapshot(
  store: SnapshotStore,
  ledger: SavedLedger,
  guest: Guest,
  sequence: Promise<number>,
): Promise<number> {
  const { instance } = guest;
  const frames = [...framesOfLedger(ledger), Buffer.from(stringifyJson(guest.savedNames()))];
  const under = instance.canLayer ? guest.layers : undefined;
  guest.layers = undefined;
  const top = instance.snapshot(under !== undefined);
  guest.layers = await store.save(
    { frames, top, under: under ?? (instance.canLayer ? [] : undefined) },
    sequence,
  );
  return frames.reduce((sum, frame) => sum + frame.length, (await top).length);
}

/** Throws if it is damaged or cannot be fetched. */
export async function loadSnapshot(store: SnapshotStore): Promise<Snapshot | undefined> {
  const stored = await store.load();
  if (!stored) return undefined;
  const ledger = ledgerOfFrames(stored.frames);
  return {
    tail: { sequence: stored.sequence, index: ledger.fields.last + 1 },
    ledger,
    names: decodeJson(stored.frames.at(-1)!),
    guest: stored.guest,
  };
}

export async function restoreGuest(code: Code, { names, guest: stored }: Snapshot): Promise<Guest> {
  const guest = new Guest(code, await code.program.restore(...(await stored.read())), names);
  guest.layers = stored.layers;
  return guest;
}
