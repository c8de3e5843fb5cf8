// Opens a core module to the host, as `control.ts` lays out. No index in the module changes: all
// that is added comes last, and its memories become imports only so that one more can follow them.
import {
  ByteReader,
  encodeName,
  encodeNumber,
  encodeSized,
  encodeVector,
  join,
  KIND,
  readExports,
  readImports,
  readSections,
  SECTION,
  writeModule,
  type Bytes,
} from '../binary/bytes';
import { constant, OP, TYPE } from '../binary/code';
import { GARBAGE_COLLECTED, stepInstruction, TABLE_WRITES } from '../binary/instructions';
import { ByteWriter } from '../binary/writer';
import type { PageLimits } from '../bundle';
import { CONTROL_PAGES, EXPOSED, HOST_MODULE } from '../control';
import { ADDED_TYPES, addedFunctions } from './additions';
import { ComponentError } from './component-error';
import { findRecursion } from './recursion';
import { rewriteFunction, type Rewritten, type Signature, type Surroundings } from './rewrite';

/** Stands for the custom section of branch hints, which goes before the code. */
const HINTS = -1;
/** Sections must come in this order. Of the custom ones only `name` is kept, for backtraces. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, HINTS, 10, 11, 0];
const EMPTY_VECTOR = Uint8Array.of(0);
const FUNCTION_TYPE = 0x60;
const MAX_PAGES = 65_536;

export interface Instrumented {
  module: Uint8Array;
  /** Those that it defined. */
  memories: PageLimits[];
  writesTables: boolean;
}

class Sections {
  readonly all = new Map<number, Uint8Array>();

  constructor(binary: Uint8Array) {
    for (const { id, body } of readSections(binary)) {
      if (id !== SECTION.custom || new ByteReader(body).name() === 'name') this.all.set(id, body);
    }
  }

  body(id: number): Uint8Array {
    return this.all.get(id) ?? EMPTY_VECTOR;
  }

  items<Item>(id: number, read: (reader: ByteReader) => Item): Item[] {
    const reader = new ByteReader(this.body(id));
    return reader.vector(() => read(reader));
  }

  append(id: number, items: Bytes[]): void {
    const reader = new ByteReader(this.body(id));
    this.all.set(id, join([encodeNumber(reader.number() + items.length), reader.rest(), ...items]));
  }
}

/** The module must be valid, or it could name what is added here. */
export function instrument(binary: Uint8Array): Instrumented {
  const sections = new Sections(binary);
  const imports = readImports(sections.body(SECTION.import));
  const imported = (kind: number): typeof imports => imports.filter((each) => each.kind === kind);
  if (imports.some(({ module }) => module === HOST_MODULE)) {
    throw new ComponentError(`The import name \`${HOST_MODULE}\` is reserved`);
  }

  const memories = sections.items(SECTION.memory, readMemory);
  const tables = sections.items(SECTION.table, checkTable).length;
  const entered = new Set<number>();
  const globals = sections.items(SECTION.global, (reader) => readMutability(reader, entered));
  const bodies = sections.items(SECTION.code, (reader) => reader.take(reader.number()));
  const writesTables = surveyCode(bodies, entered);
  const types = sections.items(SECTION.type, readSignature);
  const typeIndexes = [
    ...imported(KIND.function).map(({ type }) => type),
    ...sections.items(SECTION.function, (reader) => reader.number()),
  ];
  findEntered(sections, entered);

  const firstTable = imported(KIND.table).length;
  const firstGlobal = imported(KIND.global).length;
  const indexes = {
    firstType: types.length,
    control: imported(KIND.memory).length + memories.length,
    hostTable: firstTable + tables,
    slotGlobal: firstGlobal + globals.length,
  };
  const exports: Bytes[] = [];
  const expose = (name: string, kind: number, index: number): unknown =>
    exports.push(join([encodeName(name), [kind], encodeNumber(index)]));
  for (let at = 0; at < tables; at++) expose(EXPOSED.table + at, KIND.table, firstTable + at);
  globals.forEach(
    (mutable, at) => mutable && expose(EXPOSED.global + at, KIND.global, firstGlobal + at),
  );
  if (sections.all.has(SECTION.start)) {
    expose(EXPOSED.start, KIND.function, new ByteReader(sections.body(SECTION.start)).number());
  }
  const memoryImport = (name: string, pages: number): Bytes =>
    join([encodeName(HOST_MODULE), encodeName(name), [KIND.memory, 0], encodeNumber(pages)]);
  sections.append(
    SECTION.import,
    memories.map(({ min }, at) => memoryImport(`${at}`, min)),
  );
  for (const id of [SECTION.start, SECTION.memory]) sections.all.delete(id);

  if (bodies.length > 0) {
    const added = Object.entries(addedFunctions(indexes));
    const firstDefined = typeIndexes.length - bodies.length;
    const surroundings = {
      types,
      signatures: typeIndexes.map((type) => types[type]!),
      recursion: findRecursion(firstDefined, bodies, entered),
      control: indexes.control,
      added: Object.fromEntries(added.map(([name], at) => [name, typeIndexes.length + at])),
    } as Surroundings;
    const writer = new ByteWriter();
    const rewritten = bodies.map((body, at) =>
      rewriteFunction(body, firstDefined + at, surroundings, writer),
    );
    const code = [
      ...rewritten.map(({ body }) => encodeSized(body)),
      ...added.map(([, [, body]]) => body),
    ];
    sections.all.set(SECTION.code, encodeVector(code));
    sections.all.set(HINTS, encodeHints(rewritten, firstDefined));
    sections.append(SECTION.type, ADDED_TYPES);
    sections.append(SECTION.import, [memoryImport('control', CONTROL_PAGES)]);
    sections.append(
      SECTION.function,
      added.map(([, [type]]) => encodeNumber(type)),
    );
    sections.append(SECTION.table, [[TYPE.funcref, 1, 1, 1]]);
    sections.append(SECTION.global, [[TYPE.i32, 1, ...constant(0), OP.end]]);
    expose(EXPOSED.host, KIND.table, indexes.hostTable);
    expose(EXPOSED.slot, KIND.global, indexes.slotGlobal);
  }
  sections.append(SECTION.export, exports);
  const ordered = ORDER.filter((id) => sections.all.has(id)).map((id) => ({
    id: id === HINTS ? SECTION.custom : id,
    body: sections.body(id),
  }));
  return { module: writeModule(ordered), memories, writesTables };
}

function encodeHints(functions: Rewritten[], firstIndex: number): Uint8Array {
  const UNLIKELY = [1, 0];
  const hinted = functions.flatMap(({ rareBranches }, at) =>
    rareBranches.length === 0
      ? []
      : [
          [
            firstIndex + at,
            rareBranches.length,
            ...rareBranches.flatMap((offset) => [offset, ...UNLIKELY]),
          ].flatMap(encodeNumber),
        ],
  );
  return join([encodeName('metadata.code.branch_hint'), encodeVector(hinted)]);
}

function unsupported(feature: string): ComponentError {
  return new ComponentError(`The component uses ${feature}, which Keelson does not run`);
}

/** Objects on the collected heap would be beyond both the memory limit and snapshots. */
const garbageCollected = (): ComponentError => unsupported('garbage-collected types (WasmGC)');

function readMemory(reader: ByteReader): PageLimits {
  const { flags, min, max } = reader.limits();
  if (flags & 2) throw unsupported('shared memory (threads)');
  if (flags > 1) throw unsupported('64-bit memory or a custom page size');
  return { min, max: Math.min(max, MAX_PAGES) };
}

function checkTable(reader: ByteReader): void {
  if (reader.valueType() === 0x40) throw unsupported('a table with an initial value');
  if (reader.limits().flags > 1) throw unsupported('a 64-bit or shared table');
}

function readSignature(reader: ByteReader): Signature {
  if (reader.byte() !== FUNCTION_TYPE) throw garbageCollected();
  const count = (): number => reader.vector(() => reader.valueType()).length;
  return { params: count(), results: count() };
}

function readMutability(reader: ByteReader, entered: Set<number>): boolean {
  reader.valueType();
  const mutable = (reader.byte() & 1) === 1;
  stepExpression(reader, entered);
  return mutable;
}

/** Notes a function that the instruction refers to. */
function step(reader: ByteReader, entered: Set<number>): number {
  const start = reader.at;
  const opcode = stepInstruction(reader);
  if (opcode === GARBAGE_COLLECTED) throw garbageCollected();
  if (opcode === OP.refFunc) entered.add(reader.numberAt(start + 1));
  return opcode;
}

function stepExpression(reader: ByteReader, entered: Set<number>): void {
  while (step(reader, entered) !== OP.end);
}

/** Gives whether any code writes to a table. */
function surveyCode(bodies: Uint8Array[], entered: Set<number>): boolean {
  let writesTables = false;
  for (const body of bodies) {
    const reader = new ByteReader(body);
    reader.vector(() => [reader.number(), reader.valueType()]);
    while (!reader.done) if (TABLE_WRITES.has(step(reader, entered))) writesTables = true;
  }
  return writesTables;
}

/** Adds the functions that are exported, or are in an element segment. */
function findEntered(sections: Sections, entered: Set<number>): void {
  for (const { kind, index } of readExports(sections.body(SECTION.export))) {
    if (kind === KIND.function) entered.add(index);
  }
  sections.items(SECTION.element, (reader) => {
    const flags = reader.number();
    if ((flags & 3) === 2) reader.number();
    if ((flags & 1) === 0) stepExpression(reader, entered);
    if (flags & 3) reader.valueType();
    reader.vector(() =>
      flags & 4 ? stepExpression(reader, entered) : entered.add(reader.number()),
    );
  });
}
