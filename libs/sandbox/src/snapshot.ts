// A snapshot is a guest's state, less what every guest of its program starts with. It comes in
// layers: each has the state's structure, and those byte arrays that no layer under it has.
//
// Checkpoints hold one, so this is a stored format. It fits any bundle of the same component.
import { ByteReader, encodeSized, join } from './binary/bytes';
import { pack, unpack } from './container';
import { listHandles, tablesOf, type ListedHandles } from './glue/handle-tables';
import { Guest, type GuestState } from './guest';
import { Handles, type Held } from './handles';
import type { Machines } from './machines';
import { Blocks } from './memory/blocks';
import { decodeData, encodeData, type Encoded } from './plain-data';
import { nextSlice } from './slices';

/** A change that an earlier `Saved` would not fit needs a new number, and a migration from this. */
const SNAPSHOT_FORMAT = 'keelson-snapshot/2';
/** A layer is packed in pieces, so that no step holds the thread for long. */
const PIECE_BYTES = 1024 * 1024;
/** A smaller snapshot is stored whole each time. */
const MIN_LAYERED_BYTES = 1024 * 1024;
const MAX_LAYERS = 32;

interface Saved {
  /** The SHA-256 of the component. */
  component: string;
  /** How many byte arrays the layers under it have. */
  under: number;
  /** For each block that differs: its number and that of its bytes, each less the one before. */
  memories: { sizeBytes: number; steps: number[] }[];
  state: Encoded;
}

interface State extends Pick<GuestState, 'origin' | 'host' | 'ranMain'> {
  /** Only those that the component's modules define. */
  globals: unknown[];
  tables: ListedHandles;
  nextHandle: number;
  held: Map<number, Held>;
}

/** What the layers so far hold. Whoever adds a layer takes it over. */
export class Layers {
  readonly numbers = new WeakMap<Uint8Array, number>();
  count = 0;
  /** The bytes in each layer. */
  readonly sizes: number[] = [];

  /** Loading them all takes at most about twice as long as loading one whole snapshot. */
  get hasRoom(): boolean {
    const [first = 0, ...rest] = this.sizes;
    const added = rest.reduce((sum, each) => sum + each, 0);
    return first >= MIN_LAYERED_BYTES && added < first && this.sizes.length < MAX_LAYERS;
  }
}

/** Adds a layer. The guest may go on as soon as this returns. */
export function writeSnapshot(guest: Guest, layers: Layers): Promise<Uint8Array> {
  const { machines } = guest;
  const { memories, handles, globals, origin, tables, host, ranMain } = guest.freeze();
  const under = layers.count;
  const added: Uint8Array[] = [];
  const numberOf = (bytes: Uint8Array): number => {
    if (!layers.numbers.has(bytes)) layers.numbers.set(bytes, under + added.push(bytes) - 1);
    return layers.numbers.get(bytes)!;
  };
  const state: State = {
    origin,
    globals: machines.ownGlobals(globals!),
    tables: listHandles(tables),
    nextHandle: handles.next,
    held: handles.held,
    host,
    ranMain,
  };
  const saved: Saved = {
    component: machines.compiled.manifest.component,
    under,
    memories: memories.map((blocks) => {
      const steps: number[] = [];
      let [lastBlock, lastNumber] = [0, 0];
      for (const block of blocks.apartFrom(blocks.base)) {
        const number = numberOf(blocks.get(block)!);
        steps.push(block - lastBlock, number - lastNumber);
        [lastBlock, lastNumber] = [block, number];
      }
      return { sizeBytes: blocks.sizeBytes, steps };
    }),
    state: encodeData(state, numberOf),
  };
  const parts = [Buffer.from(JSON.stringify(saved)), ...added];
  layers.count += added.length;
  layers.sizes.push(parts.reduce((sum, part) => sum + part.length, 0));
  return packPieces(parts);
}

async function packPieces(parts: Uint8Array[]): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  for (let start = 0, end = 0; start < parts.length; start = end) {
    for (let sizeBytes = 0; end < parts.length && sizeBytes < PIECE_BYTES;)
      sizeBytes += parts[end++]!.length;
    pieces.push(encodeSized(await pack(SNAPSHOT_FORMAT, parts.slice(start, end))));
  }
  return join(pieces);
}

async function unpackPieces(layer: Uint8Array): Promise<Uint8Array[]> {
  const parts: Uint8Array[] = [];
  const reader = new ByteReader(layer);
  const nextPiece = (): Uint8Array => {
    try {
      return reader.take(reader.number());
    } catch {
      throw damaged();
    }
  };
  do {
    const piece = await unpack('snapshot', SNAPSHOT_FORMAT, nextPiece());
    // Copies, so that a block that is still in use does not hold its whole piece.
    for (const part of piece) parts.push(new Uint8Array(part));
    if (!reader.done) await nextSlice();
  } while (!reader.done);
  return parts;
}

const damaged = (): Error => new Error('The snapshot is damaged: some of it is missing');

export async function readSnapshot(
  machines: Machines,
  packed: Uint8Array[],
): Promise<[Guest, Layers]> {
  const layers = new Layers();
  const arrays: Uint8Array[] = [];
  let structure!: Uint8Array;
  let under = 0;
  for (const layer of packed) {
    const parts = await unpackPieces(layer);
    layers.sizes.push(parts.reduce((sum, part) => sum + part.length, 0));
    [structure, under] = [parts[0]!, arrays.length];
    for (const part of parts.slice(1)) arrays.push(part);
  }
  layers.count = arrays.length;
  if (layers.hasRoom) arrays.forEach((bytes, number) => layers.numbers.set(bytes, number));

  const arrayAt = (number: number): Uint8Array => {
    if (number < arrays.length) return arrays[number]!;
    throw damaged();
  };
  const saved = JSON.parse(Buffer.from(structure).toString()) as Saved;
  if (saved.component !== machines.compiled.manifest.component)
    throw new Error('The snapshot was taken of another program');
  if (saved.under !== under) throw damaged();
  const { nextHandle, held, globals, tables, ...state } = decodeData(saved.state, arrayAt) as State;

  if (!machines.hasStarted) Guest.start(machines, state.origin);
  const fresh = machines.freshCore();
  const memories = saved.memories.map(({ sizeBytes, steps }, index) => {
    const blocks = fresh?.memories[index] ?? new Blocks(0);
    blocks.sizeBytes = sizeBytes;
    for (let at = 0, block = 0, number = 0; at < steps.length; at += 2) {
      blocks.share((block += steps[at]!), arrayAt((number += steps[at + 1]!)));
    }
    return blocks;
  });
  machines.checkFits(memories);
  const handles = new Handles(nextHandle, held);
  const guest = new Guest(machines, {
    ...state,
    globals: machines.allGlobals(globals),
    tables: tablesOf(tables),
    memories,
    handles,
  });
  return [guest, layers];
}
