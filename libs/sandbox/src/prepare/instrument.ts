// Opens a core module's state to the host: snapshots need its memories and globals, and a clear
// failure needs to know that it was refused memory.
import {
  ByteReader,
  encodeName,
  encodeNumber,
  encodeSized,
  encodeVector,
  join,
  KIND,
  readImports,
  readSections,
  SECTION,
  writeModule,
  type Bytes,
} from '../binary/bytes';
import {
  END,
  GARBAGE_COLLECTED,
  MEMORY_GROW,
  SEGMENT_DROPS,
  stepInstruction,
  TABLE_WRITES,
} from '../binary/instructions';
import { EXPOSED, type Manifest } from '../bundle';
import { ComponentError } from './component-error';

/** Sections must come in this order. Of the custom ones only `name` is kept, for backtraces. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11, 0];
const EMPTY_VECTOR = Uint8Array.of(0);
const MUTABLE_I32_ZERO = [0x7f, 1, 0x41, 0, END];
const GLOBAL_GET = 0x23;
const GLOBAL_SET = 0x24;

type Habits = Pick<Manifest, 'writesTables' | 'dropsSegments'>;

export function instrument(binary: Uint8Array): { module: Uint8Array } & Habits {
  const sections = new Map<number, Uint8Array>();
  for (const { id, body } of readSections(binary)) {
    if (id !== SECTION.custom || new ByteReader(body).name() === 'name') sections.set(id, body);
  }
  const body = (id: number): Uint8Array => sections.get(id) ?? EMPTY_VECTOR;
  const append = (id: number, items: Bytes[]): void => {
    const reader = new ByteReader(body(id));
    sections.set(id, join([encodeNumber(reader.number() + items.length), reader.rest(), ...items]));
  };

  const imports = readImports(body(SECTION.import));
  const imported = (kind: number): number => imports.filter((each) => each.kind === kind).length;
  const exports: Bytes[] = [];
  const expose = (prefix: string, kind: number, defined: number): void => {
    const index = imported(kind) + defined;
    exports.push(join([encodeName(prefix + index), [kind], encodeNumber(index)]));
  };

  const memories = countMemories(body(SECTION.memory));
  for (let index = 0; index < memories; index++) expose(EXPOSED.memory, KIND.memory, index);
  const tables = countTables(body(SECTION.table));
  for (let index = 0; index < tables; index++) expose(EXPOSED.table, KIND.table, index);
  const globals = readMutability(body(SECTION.global));
  globals.forEach((mutable, index) => mutable && expose(EXPOSED.global, KIND.global, index));

  const code = watchGrowth(body(SECTION.code), imported(KIND.global) + globals.length);
  if (code.grows) {
    sections.set(SECTION.code, code.body);
    append(SECTION.global, [MUTABLE_I32_ZERO]);
    expose(EXPOSED.growth, KIND.global, globals.length);
  }
  append(SECTION.export, exports);

  const ordered = ORDER.filter((id) => sections.has(id)).map((id) => ({ id, body: body(id) }));
  return { module: writeModule(ordered), ...code.habits };
}

function unsupported(feature: string): ComponentError {
  return new ComponentError(`The component uses ${feature}, which Keelson does not run`);
}

function countMemories(body: Uint8Array): number {
  const reader = new ByteReader(body);
  return reader.vector(() => {
    const { flags } = reader.limits();
    if (flags & 2) throw unsupported('shared memory (threads)');
    if (flags > 1) throw unsupported('64-bit memory or a custom page size');
  }).length;
}

function countTables(body: Uint8Array): number {
  const reader = new ByteReader(body);
  return reader.vector(() => {
    if (reader.valueType() === 0x40) throw unsupported('a table with an initial value');
    if (reader.limits().flags > 1) throw unsupported('a 64-bit or shared table');
  }).length;
}

function readMutability(body: Uint8Array): boolean[] {
  const reader = new ByteReader(body);
  return reader.vector(() => {
    reader.valueType();
    const mutable = (reader.byte() & 1) === 1;
    while (step(reader) !== END);
    return mutable;
  });
}

/** Objects on the collected heap would be beyond both the memory limit and snapshots. */
function step(reader: ByteReader): number {
  const opcode = stepInstruction(reader);
  if (opcode === GARBAGE_COLLECTED) throw unsupported('garbage-collected types (WasmGC)');
  return opcode;
}

/** Passes the result of each `memory.grow` through a global. */
function watchGrowth(
  section: Uint8Array,
  global: number,
): { body: Uint8Array; grows: boolean; habits: Habits } {
  const tee = [GLOBAL_SET, ...encodeNumber(global), GLOBAL_GET, ...encodeNumber(global)];
  const functions = new ByteReader(section);
  let grows = false;
  const habits = { writesTables: false, dropsSegments: false };
  const bodies = functions.vector(() => {
    const reader = new ByteReader(functions.take(functions.number()));
    reader.vector(() => [reader.number(), reader.valueType()]);
    const parts: Bytes[] = [];
    let copied = 0;
    while (!reader.done) {
      const opcode = step(reader);
      if (opcode === MEMORY_GROW) {
        grows = true;
        parts.push(reader.bytes.subarray(copied, (copied = reader.at)), tee);
      } else if (TABLE_WRITES.has(opcode)) habits.writesTables = true;
      else if (SEGMENT_DROPS.has(opcode)) habits.dropsSegments = true;
    }
    return encodeSized(join([...parts, reader.bytes.subarray(copied)]));
  });
  return { body: encodeVector(bodies), grows, habits };
}
