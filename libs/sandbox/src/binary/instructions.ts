import { ByteReader } from './bytes';
import { TYPE } from './code';

export const GARBAGE_COLLECTED = 0xfb;

/** `table.set`, `table.init`, `table.copy`, `table.grow` and `table.fill`. */
export const TABLE_WRITES = new Set([0x26, 0xfc0c, 0xfc0e, 0xfc0f, 0xfc11]);

/** `data.drop` and `elem.drop`. */
export const SEGMENT_DROPS = new Set([0xfc09, 0xfc0d]);

/** `memory.init`, `memory.copy` and `memory.fill`. */
export const BULK_WRITES = new Set([0xfc08, 0xfc0a, 0xfc0b]);

const { i32, i64, f32, f64, v128 } = TYPE;
/** For each instruction that writes at one address, the operands that follow that. */
const STORES = new Map<number, number[]>();
[i32, i64, f32, f64, i32, i32, i64, i64, i64].forEach((type, at) => STORES.set(0x36 + at, [type]));
for (const minor of [11, 88, 89, 90, 91]) STORES.set(0xfd00 + minor, [v128]);
// Atomic stores, then six kinds of read-modify-write, then compare-exchange: each in seven widths.
for (let minor = 0x17; minor <= 0x4e; minor++) {
  const type = [i32, i64, i32, i32, i64, i64, i64][(minor - 0x17) % 7]!;
  STORES.set(0xfe00 + minor, minor < 0x48 ? [type] : [type, type]);
}

export function storedTypes(opcode: number): number[] | undefined {
  return opcode < 0x36 ? undefined : STORES.get(opcode);
}

/** The constant that the store at `start` adds to its address. */
export function readMemoryOffset(code: Uint8Array, start: number, opcode: number): number {
  const reader = new ByteReader(code);
  reader.at = start + 1;
  if (opcode > 0xff) reader.number();
  if (reader.number() & 0x40) reader.number();
  return reader.number();
}

/** How many numbers follow each plain opcode. */
const IMMEDIATES = new Uint8Array(256);
for (const opcode of [
  0x07, 0x08, 0x09, 0x0c, 0x0d, 0x10, 0x12, 0x14, 0x15, 0x18, 0x20, 0x21, 0x22, 0x23, 0x24, 0x25,
  0x26, 0x3f, 0x40, 0x41, 0x42, 0xd0, 0xd2, 0xd5, 0xd6,
]) {
  IMMEDIATES[opcode] = 1;
}
IMMEDIATES[0x11] = IMMEDIATES[0x13] = 2;

/** The same for the bulk instructions, from `memory.init` (8) to `table.fill` (17). */
const BULK_IMMEDIATES = [2, 1, 2, 1, 2, 1, 2, 1, 1, 1];

/**
 * Steps over one instruction of valid code and gives its opcode, a prefixed one as two bytes.
 * After `GARBAGE_COLLECTED` the reader's position means nothing.
 */
export function stepInstruction(reader: ByteReader): number {
  const opcode = reader.byte();
  if (IMMEDIATES[opcode]) skipNumbers(reader, IMMEDIATES[opcode]);
  else if (opcode >= 0x28 && opcode <= 0x3e) skipMemoryArgument(reader);
  else if ((opcode >= 0x02 && opcode <= 0x04) || opcode === 0x06) skipBlockType(reader);
  else if (opcode === 0x0e) skipNumbers(reader, reader.number() + 1);
  else if (opcode === 0x1c) reader.vector(() => reader.valueType());
  else if (opcode === 0x1f) {
    skipBlockType(reader);
    reader.vector(() => skipNumbers(reader, reader.byte() < 2 ? 2 : 1));
  } else if (opcode === 0x43) reader.take(4);
  else if (opcode === 0x44) reader.take(8);
  else if (opcode === 0xfc) {
    const minor = reader.number();
    skipNumbers(reader, BULK_IMMEDIATES[minor - 8] ?? 0);
    return 0xfc00 + minor;
  } else if (opcode === 0xfd) {
    const minor = reader.number();
    skipVectorImmediates(reader, minor);
    // None of those that need more than a byte touches memory.
    return 0xfd00 + Math.min(minor, 0xff);
  } else if (opcode === 0xfe) {
    const minor = reader.number();
    if (minor === 3) reader.byte();
    else skipMemoryArgument(reader);
    return 0xfe00 + minor;
  }
  return opcode;
}

function skipNumbers(reader: ByteReader, count: number): void {
  while (count-- > 0) reader.number();
}

/** A type index is signed, so 0x63 and 0x64 mean references only as a first byte. */
function skipBlockType(reader: ByteReader): void {
  const first = reader.bytes[reader.at];
  skipNumbers(reader, first === 0x63 || first === 0x64 ? 2 : 1);
}

function skipMemoryArgument(reader: ByteReader): void {
  const namesMemory = reader.number() & 0x40;
  skipNumbers(reader, namesMemory ? 2 : 1);
}

function skipVectorImmediates(reader: ByteReader, minor: number): void {
  if (minor <= 11 || (minor >= 84 && minor <= 93)) skipMemoryArgument(reader);
  if (minor === 12 || minor === 13) reader.take(16);
  if ((minor >= 21 && minor <= 34) || (minor >= 84 && minor <= 91)) reader.byte();
}
