// The functions that are added to every module, for its rewritten code to call.
import { encodeNumber, encodeSized, join, type Bytes } from '../binary/bytes';
import { constant, fill, get, OP, TYPE, when } from '../binary/code';
import { ASK, BLOCK_SHIFT, CONTROL } from '../control';

/** A loop that moves this much each round could take many slices to run out of fuel. */
const SLOW_BYTES = 16 * 1024;

const signature = (params: number, results: number): number[] => [
  0x60,
  ...[params, results].flatMap((count) => [count, ...Array<number>(count).fill(TYPE.i32)]),
];

export const ADDED_TYPES = [signature(0, 0), signature(2, 0), signature(3, 1)];

export interface Indexes {
  firstType: number;
  control: number;
  hostTable: number;
  slotGlobal: number;
}

/** By name, each with the index of its type. */
export function addedFunctions({
  firstType,
  control,
  hostTable,
  slotGlobal,
}: Indexes): Record<'spent' | 'markRange' | 'memory', [type: number, body: Uint8Array]> {
  const askHost = [
    ...constant(0),
    OP.callIndirect,
    ...encodeNumber(firstType + 2),
    ...encodeNumber(hostTable),
  ];
  const askBudget = [
    ...[ASK.budget, 0, 0].flatMap(constant),
    ...askHost,
    OP.eqz,
    ...when(OP.unreachable),
  ];
  const define = (type: number, ...code: Bytes[]): [number, Uint8Array] => [
    firstType + type,
    encodeSized(join([[0], ...code, [OP.end]])),
  ];
  const blocksIn = (local: number): number[] => [...get(local), ...constant(BLOCK_SHIFT), OP.shrU];
  return {
    // A trap, unlike an exception of the host, is something that no guest can catch.
    spent: define(0, askBudget),
    // Takes an address and a length.
    markRange: define(
      1,
      [...blocksIn(0), ...constant(CONTROL.marks), OP.add],
      constant(1),
      [...blocksIn(1), ...constant(1), OP.add],
      fill(control),
      [...get(1), ...constant(SLOW_BYTES), OP.gtU, ...when(...askBudget)],
    ),
    // Takes a number of pages, the question, and the memory's index.
    memory: define(
      2,
      get(1),
      get(2),
      [OP.globalGet, ...encodeNumber(slotGlobal), OP.add],
      get(0),
      askHost,
    ),
  };
}
