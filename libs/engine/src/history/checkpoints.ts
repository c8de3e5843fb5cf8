// A checkpoint holds what a snapshot does, but it is data: history is trimmed behind it.
import {
  packFrames,
  unpackFrames,
  UnreadableError,
  type Checkpoint,
  type Journal,
  type Page,
} from '@keelson/journal';
import { decodeJson, stringifyJson } from '@keelson/types';
import type { Code } from '../guest/code';
import { Guest } from '../guest/guest';
import { framesOfLedger, ledgerOfFrames, type SavedLedger } from '../ledger/ledger';

/** Captures both at once, and gives the names of their blobs. */
export async function storeCheckpoint(
  journal: Journal,
  ledger: SavedLedger,
  guest: Guest,
): Promise<Pick<Checkpoint, 'ledger' | 'guest'>> {
  const from = ledger.fields.last + 1;
  const frames = framesOfLedger(ledger);
  // A copy, so that the guest's own snapshots go on in layers.
  const { instance } = guest.copy();
  const names = Buffer.from(stringifyJson(guest.savedNames()));
  const state = await instance.snapshot().finally(() => instance.dispose());
  return {
    ledger: await journal.putBlob(from, packFrames(frames)),
    guest: await journal.putBlob(from, packFrames([names, state])),
  };
}

/** The one that the history begins with, if it has been trimmed. */
export async function baseOf(journal: Journal, head: Page): Promise<Checkpoint | undefined> {
  const from = head.summary.trimmed?.index;
  if (from === undefined) return undefined;
  for await (const batch of journal.read(head)) {
    for (const { entry } of batch) {
      if (entry.type === 'checkpoint' && entry.from === from) return entry;
    }
  }
  throw journal.missing(from);
}

export async function ledgerOf(journal: Journal, checkpoint: Checkpoint): Promise<SavedLedger> {
  return ledgerOfFrames(await framesIn(journal, checkpoint.ledger, checkpoint));
}

export async function guestOf(
  journal: Journal,
  checkpoint: Checkpoint,
  code: Code,
): Promise<Guest> {
  const [names, state] = await framesIn(journal, checkpoint.guest, checkpoint);
  const instance = await code.program.restore(state!).catch((error: Error) => {
    throw unreadable(journal, error);
  });
  return new Guest(code, instance, decodeJson(names!));
}

async function framesIn(
  journal: Journal,
  blob: string,
  { from }: Checkpoint,
): Promise<Uint8Array[]> {
  const data = await journal.readBlob(blob, from);
  try {
    return unpackFrames(data);
  } catch (error) {
    throw unreadable(journal, error as Error);
  }
}

function unreadable({ worker }: Journal, { message }: Error): UnreadableError {
  return new UnreadableError(
    'damaged',
    `The checkpoint of worker \`${worker}\` does not open: ${message}`,
  );
}
