// What a snapshot holds of a worker, and when it may stand in for the entries that it covers.
import type { Page, Position, SnapshotStore } from '@keelson/journal';
import { decodeJson, stringifyJson } from '@keelson/types';
import type { GuestImage } from '../guest/guest';
import type { SavedLedger } from '../ledger/ledger';

export interface Snapshot {
  /** Where the entries after it begin. */
  tail: Position;
  ledger: SavedLedger;
  guest: GuestImage;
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

/** The ledger is serialized at once; the guest's image may take its time. */
export async function encodeSnapshot(
  { fields, keys, retryKeys }: SavedLedger,
  guest: Promise<GuestImage>,
): Promise<Uint8Array[]> {
  const ledger = jsonBytes(fields);
  const { names, instance } = await guest;
  return [ledger, keys, retryKeys, jsonBytes(names), instance];
}

/** Throws if it is damaged or cannot be fetched. */
export async function loadSnapshot(store: SnapshotStore): Promise<Snapshot | undefined> {
  const stored = await store.load();
  if (!stored) return undefined;
  const [ledger, keys, retryKeys, names, instance] = stored.frames;
  const fields = decodeJson<SavedLedger['fields']>(ledger!);
  return {
    tail: { sequence: stored.sequence, index: fields.last + 1 },
    ledger: { fields, keys: keys!, retryKeys: retryKeys! },
    guest: { names: decodeJson(names!), instance: instance! },
  };
}
