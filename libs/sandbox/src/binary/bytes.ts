// The building blocks of the WebAssembly binary format.

export const PREAMBLE_BYTES = 8;
export const PAGE_BYTES = 65_536;

export const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  table: 4,
  memory: 5,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  code: 10,
} as const;

export interface Section {
  id: number;
  body: Uint8Array;
}

/** The binary is cut short or malformed. */
export class BinaryError extends Error {
  override name = 'BinaryError';
}

export class ByteReader {
  at = 0;

  constructor(readonly bytes: Uint8Array) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    const byte = this.bytes[this.at++];
    if (byte === undefined) throw new BinaryError('it ends in the middle of a section');
    return byte;
  }

  /** Reads an unsigned LEB128 number; also steps over a signed one. */
  number(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  /** The number at an earlier place. */
  numberAt(at: number): number {
    const resumeAt = this.at;
    this.at = at;
    const value = this.number();
    this.at = resumeAt;
    return value;
  }

  take(length: number): Uint8Array {
    if (!(length <= this.bytes.length - this.at)) {
      throw new BinaryError('it ends in the middle of a section');
    }
    return this.bytes.subarray(this.at, (this.at += length));
  }

  rest(): Uint8Array {
    return this.take(this.bytes.length - this.at);
  }

  name(): string {
    return Buffer.from(this.take(this.number())).toString();
  }

  vector<Item>(read: () => Item): Item[] {
    const items: Item[] = [];
    for (let count = this.number(); count > 0; count--) items.push(read());
    return items;
  }

  /** Gives the first byte of a value type or block type, and steps over the rest. */
  valueType(): number {
    const first = this.number();
    if (first === 0x63 || first === 0x64) this.number();
    return first;
  }

  limits(): { flags: number; min: number; max: number } {
    const flags = this.byte();
    return { flags, min: this.number(), max: flags & 1 ? this.number() : Infinity };
  }
}

export type Bytes = Uint8Array | number[];

export function join(parts: Bytes[]): Uint8Array<ArrayBuffer> {
  return Buffer.concat(parts.map((part) => (Array.isArray(part) ? Uint8Array.from(part) : part)));
}

export function encodeNumber(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...encodeNumber(Math.floor(value / 128))];
}

export function encodeSized(body: Bytes): Uint8Array {
  return join([encodeNumber(body.length), body]);
}

export function encodeName(name: string): Uint8Array {
  return encodeSized(Buffer.from(name));
}

export function encodeVector(items: Bytes[]): Uint8Array {
  return join([encodeNumber(items.length), ...items]);
}

/** The sections of a core module or of a component. */
export function* readSections(binary: Uint8Array): Generator<Section> {
  const reader = new ByteReader(binary);
  reader.take(PREAMBLE_BYTES);
  while (!reader.done) yield { id: reader.byte(), body: reader.take(reader.number()) };
}

export function writeModule(sections: Section[]): Uint8Array<ArrayBuffer> {
  return join([
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    ...sections.flatMap(({ id, body }) => [[id, ...encodeNumber(body.length)], body]),
  ]);
}

export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;

export interface Import {
  module: string;
  name: string;
  kind: number;
  /** Of a function. */
  type: number;
}

export function readImports(body: Uint8Array): Import[] {
  const reader = new ByteReader(body);
  return reader.vector(() => {
    const entry = { module: reader.name(), name: reader.name(), kind: reader.byte(), type: 0 };
    if (entry.kind === KIND.table || entry.kind === KIND.global) reader.valueType();
    if (entry.kind === KIND.table || entry.kind === KIND.memory) reader.limits();
    else entry.type = reader.number();
    if (entry.kind === KIND.tag) reader.number();
    return entry;
  });
}

export function readExports(body: Uint8Array): { name: string; kind: number; index: number }[] {
  const reader = new ByteReader(body);
  return reader.vector(() => ({
    name: reader.name(),
    kind: reader.byte(),
    index: reader.number(),
  }));
}
