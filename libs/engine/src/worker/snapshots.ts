// What a snapshot holds of a worker, and when it may stand in for the entries that it covers.
import type { Page, Position, SnapshotStore, StoredGuest } from '@keelson/journal';
import { decodeJson, stringifyJson } from '@keelson/types';
import type { Code } from '../guest/code';
import { Guest, type SavedNames } from '../guest/guest';
import type { SavedLedger } from '../ledger/ledger';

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
    summary.incarnation === head.summary.incarnation &&
    summary.rewrites === head.summary.rewrites
  );
}

const jsonBytes = (value: unknown): Uint8Array => Buffer.from(stringifyJson(value));

/** Captures both at once, and stores them in their own time. Gives the size of what it stored. */
export async function saveSnapshot(
  store: SnapshotStore,
  { fields, keys, retryKeys }: SavedLedger,
  guest: Guest,
  sequence: Promise<number>,
): Promise<number> {
  const { instance } = guest;
  const frames = [jsonBytes(fields), keys, retryKeys, jsonBytes(guest.savedNames())];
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
  const [ledger, keys, retryKeys, names] = stored.frames;
  const fields = decodeJson<SavedLedger['fields']>(ledger!);
  return {
    tail: { sequence: stored.sequence, index: fields.last + 1 },
    ledger: { fields, keys: keys!, retryKeys: retryKeys! },
    names: decodeJson(names!),
    guest: stored.guest,
  };
}

export async function restoreGuest(code: Code, { names, guest: stored }: Snapshot): Promise<Guest> {
  const guest = new Guest(code, await code.program.restore(...(await stored.read())), names);
  guest.layers = stored.layers;
  return guest;
}
