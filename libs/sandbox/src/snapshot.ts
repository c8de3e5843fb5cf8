// A snapshot is what sets a guest apart from a fresh one of the same origin.
import { deserialize, serialize } from 'node:v8';
import { PAGE_BYTES } from './binary/bytes';
import { BLOCK_BYTES, changedBlocks } from './blocks';
import { pack, unpack } from './container';
import type { Origin } from './contract';
import type { SavedTables } from './glue/handle-tables';
import type { Machine } from './glue/machine';
import type { Guest } from './guest';
import type { Held } from './handles';
import type { SavedHost } from './wasi/host';

/** Raise the number with any change that an earlier `Saved` would not fit, the host's state included. */
const SNAPSHOT_FORMAT = 'keelson-snapshot/1';

interface Saved {
  program: string;
  origin: Origin;
  /** `offsets` are those of the blocks that differ. The blocks follow as parts, in this order. */
  memories: { sizeBytes: number; offsets: number[] }[];
  globals: (number | bigint | null)[];
  tables: SavedTables;
  host: SavedHost;
  nextHandle: number;
  held: Map<number, Held>;
  ranMain: boolean;
}

/** Reads all of the guest's state before it returns. */
export function writeSnapshot(guest: Guest, fresh: Machine): Promise<Uint8Array> {
  const { machine, handles } = guest;
  const globals = machine.globals.map((global) => global.value as Saved['globals'][number]);
  const blocks: Uint8Array[] = [];
  const memories = machine.memories.map((memory, index) => {
    const bytes = Buffer.from(memory.buffer);
    const offsets = changedBlocks(bytes, new Uint8Array(fresh.memories[index]!.buffer));
    for (const offset of offsets) blocks.push(bytes.subarray(offset, offset + BLOCK_BYTES));
    return { sizeBytes: bytes.length, offsets };
  });
  const saved: Saved = {
    program: guest.compiled.id,
    origin: guest.origin,
    memories,
    globals,
    tables: machine.seam.handleTables.save(),
    host: guest.host.save(),
    nextHandle: handles.next,
    held: handles.held,
    ranMain: guest.ranMain,
  };
  return pack(SNAPSHOT_FORMAT, [serialize(saved), ...blocks]);
}

export async function readSnapshot(
  snapshot: Uint8Array,
  program: string,
  start: (origin: Origin, memorySizes: number[]) => Guest,
): Promise<Guest> {
  const { parts } = await unpack('snapshot', SNAPSHOT_FORMAT, snapshot);
  // Files become views of this copy, which lets the memory blocks be collected.
  const saved = deserialize(Buffer.from(parts[0]!)) as Saved;
  if (saved.program !== program) throw new Error('The snapshot was taken of another program');
  const guest = start(
    saved.origin,
    saved.memories.map(({ sizeBytes }) => sizeBytes),
  );
  const { machine, handles } = guest;
  let part = 1;
  saved.memories.forEach(({ sizeBytes, offsets }, index) => {
    const memory = machine.memories[index]!;
    memory.grow((sizeBytes - memory.buffer.byteLength) / PAGE_BYTES);
    const bytes = new Uint8Array(memory.buffer);
    for (const offset of offsets) bytes.set(parts[part++]!, offset);
  });
  saved.globals.forEach((value, index) => (machine.globals[index]!.value = value));
  machine.seam.handleTables.load(saved.tables);
  guest.host.load(saved.host);
  handles.next = saved.nextHandle;
  handles.load(saved.held);
  guest.ranMain = saved.ranMain;
  return guest;
}
