// Writes a graph as records (docs/variables.md). Nothing is refused here: what cannot be carried is
// written as `lost`, since the version that reads it may not want it.
import { toBase64 } from '../base64.js';
import { ACCESSOR, contentOf, METHOD, REMOVED, typeOf } from '../content.js';

/** A longer string is written once, however often it occurs. */
const MAX_INLINE_LENGTH = 64;
const PIECE_LENGTH = 3 * 32 * 1024;
/** It holds whole entries of a map, and whole fields. */
const PIECE_VALUES = 6 * 256;
/** In values, where 16 characters count as one. */
const BATCH_WEIGHT = 16 * 1024;

export class Encoder {
  /** In the order of their numbers. */
  objects = [];
  #ids = new Map();
  #types = new Map();
  #texts = new Map();
  #unwrittenTexts = [];
  #filled = 0;
  #batch = [];
  #weight = 0;

  /**
   * `originOf` is for objects that top-level code made: it gives `{ home, adjust }`, where `adjust`
   * changes the fields that are written. `flawOf` says why an object is not to be written.
   */
  constructor(names, originOf, flawOf = () => undefined) {
    Object.assign(this, { names, originOf, flawOf });
  }

  value(value) {
    this.#weight++;
    switch (typeof value) {
      case 'string':
        return value.length > MAX_INLINE_LENGTH ? this.#text(value) : value;
      case 'number':
        if (value === 0 && 1 / value < 0) return ['number', '-0'];
        return value - value === 0 ? value : ['number', String(value)];
      case 'boolean':
        return value;
      case 'undefined':
        return ['undefined'];
      case 'bigint':
        return ['bigint', this.value(String(value))];
      case 'object':
        return value && this.#object(value);
      default:
        return this.#code(value);
    }
  }

  /** Adds a record, after the long strings that it refers to. Yields batches of records. */
  *write(record) {
    for (const text of this.#unwrittenTexts.splice(0)) {
      for (let at = 0; at < text.length; at += PIECE_LENGTH) {
        const piece = text.slice(at, at + PIECE_LENGTH);
        this.#batch.push([at + PIECE_LENGTH < text.length ? 'part' : 'text', piece]);
        if ((this.#weight += piece.length >> 4) > BATCH_WEIGHT) yield this.flush();
      }
    }
    this.#batch.push(record);
    if (this.#weight > BATCH_WEIGHT) yield this.flush();
  }

  /** Writes the content of each object that has been mentioned. */
  *fill() {
    for (; this.#filled < this.objects.length; this.#filled++) {
      const id = this.#filled;
      const object = this.objects[id];
      const content = contentOf(object);
      if (!content) {
        const what = `a proxy or an imitation of \`${typeOf(Object.getPrototypeOf(object)).name}\``;
        yield* this.write(['lost', id, what]);
        continue;
      }
      const { type, lock, items } = content;
      const fields = this.originOf(object)?.adjust(content.fields) ?? content.fields;
      for (let at = 0; type.kind === 'ArrayBuffer' && at < object.byteLength; at += PIECE_LENGTH) {
        const bytes = new Uint8Array(object, at, Math.min(PIECE_LENGTH, object.byteLength - at));
        this.#weight += bytes.length >> 4;
        yield* this.write(['bytes', id, at, toBase64(bytes)]);
      }
      for (let at = 0; at < items.length;) {
        const record = ['items', id];
        const end = Math.min(items.length, at + PIECE_VALUES);
        while (at < end) record.push(this.value(items[at++]));
        if (!this.#add(record)) yield* this.write(record);
      }
      for (let at = 0; at < fields.length;) {
        const record = ['fields', id];
        for (const end = Math.min(fields.length, at + PIECE_VALUES); at < end; at += 3) {
          const flags = fields[at + 2];
          const key = this.value(fields[at]);
          if (flags & (METHOD | REMOVED)) record.push(key, null, flags);
          else if (flags & ACCESSOR) record.push(key, ['lost', 'an accessor'], flags ^ ACCESSOR);
          else record.push(key, this.value(fields[at + 1]), flags);
        }
        if (!this.#add(record)) yield* this.write(record);
      }
      if (lock) yield* this.write(['lock', id, lock]);
    }
  }

  flush() {
    this.#weight = 0;
    return this.#batch.splice(0);
  }

  /** The usual case of `write`, without the cost of a generator. */
  #add(record) {
    const isSimple = this.#unwrittenTexts.length === 0 && this.#weight <= BATCH_WEIGHT;
    return isSimple && this.#batch.push(record);
  }

  #text(text) {
    if (!this.#texts.has(text)) {
      this.#texts.set(text, this.#texts.size);
      this.#unwrittenTexts.push(text);
    }
    return ['text', this.#texts.get(text)];
  }

  #code(value) {
    const isSymbol = typeof value === 'symbol';
    if (isSymbol && Symbol.keyFor(value) !== undefined) return ['symbol', Symbol.keyFor(value)];
    const path = this.names.pathOf(value);
    if (path) return ['code', path];
    return ['lost', isSymbol ? 'a symbol that no variable names' : 'a closure'];
  }

  #object(object) {
    const known = this.#ids.get(object);
    if (known !== undefined) return [known];
    const flaw = object === globalThis ? 'the global object' : this.flawOf(object);
    const prototype = Object.getPrototypeOf(object);
    const { number, lost = flaw, readHead } = this.#types.get(prototype) ?? this.#type(object);
    const home = this.originOf(object)?.home;
    if (lost) return home ? ['lost', lost, home] : ['lost', lost];
    const made = ['new', number];
    if (readHead || home) {
      const head = readHead && contentOf(object)?.head;
      made.push(head ? head.map((each) => this.value(each)) : []);
    }
    if (home) made.push(home);
    this.#ids.set(object, this.objects.push(object) - 1);
    return made;
  }

  #type(specimen) {
    const { prototype, kind, name, opaque, privates } = typeOf(Object.getPrototypeOf(specimen));
    const path = prototype && this.names.pathOf(prototype);
    const isBuiltIn = path?.[0].startsWith('global:');
    const type = { number: this.#types.size, readHead: !/^(Object|Array|Map|Set)$/.test(kind) };
    if (prototype && this.flawOf(prototype)) type.lost = this.flawOf(prototype);
    else if (opaque) type.lost = `an instance of \`${opaque}\``;
    else if (path === undefined) type.lost = `an instance of \`${name}\`, which no variable names`;
    else if (!isBuiltIn && this.names.weakCollections.some((each) => each.has(specimen))) {
      type.lost = `an instance of \`${name}\`, whose package keeps a part of it in a WeakMap`;
    }
    this.#types.set(prototype, type);
    const keys = privates.map(([key]) => key);
    this.#batch.push(['type', kind, type.lost ? null : path, name, keys]);
    return type;
  }
}
