// Makes a graph from its records (docs/variables.md). What cannot be made gets a stand-in, which is
// a cause for refusal only if the state still holds it in the end.
import { fromBase64 } from './base64.js';
import {
  contentOf,
  HIDDEN,
  isObject,
  KINDS,
  METHOD,
  PERMANENT,
  PRIVATE,
  READ_ONLY,
  REMOVED,
  typeOf,
} from './content.js';
import { registry } from './registry.js';
import { baseline } from './scope.js';

const LOCKS = [undefined, Object.preventExtensions, Object.seal, Object.freeze];

/** Only a class's constructor can give an object its private fields. The builder has made each stop there. */
function construct({ prototype, kind, classes }, head, givenKeys) {
  let object;
  const make = () => {
    if (kind === 'Object') return Object.create(prototype);
    const made = KINDS[kind].make?.(...head) ?? new globalThis[kind](...head);
    return Object.setPrototypeOf(made, prototype);
  };
  for (const { Class, number, args, isDerived, own } of classes) {
    const parent = Object.getPrototypeOf(Class);
    const given = own.filter(([key]) => givenKeys.includes(key));
    registry.reviving[number] = given.map(([, , , name]) => name);
    try {
      if (isDerived) {
        object ??= make();
        Object.setPrototypeOf(Class, function () {
          return object;
        });
      }
      object = Reflect.construct(
        Class,
        args,
        Object.assign(function () {}, { prototype }),
      );
    } finally {
      if (isDerived) Object.setPrototypeOf(Class, parent);
      registry.reviving[number] = undefined;
    }
  }
  return object ?? make();
}

export class Decoder {
  /** For each stand-in: `[what it stands for]`, with a key if it is whole once that is deleted. */
  flaws = new Map();
  /** When not `inPlace`: the `home` of each object that top-level code made, and its fields with no value. */
  origins = new Map();
  #objects = [];
  #types = [];
  #texts = [];
  #parts = [];
  /** By number: the objects of this code that stand for others as they are. */
  #constants = new Set();
  /** By number: the object of this code whose methods another takes, or which it is. */
  #templates = new Map();
  #claimed = new Set();

  /** With `inPlace`, it fills this code's own objects, as closures and packages may hold on to those. */
  constructor(names, inPlace) {
    Object.assign(this, { names, inPlace });
  }

  flawOf(object) {
    const [what, key] = this.flaws.get(object) ?? [];
    return key === undefined || Object.hasOwn(object, key) ? what : undefined;
  }

  value(value) {
    if (typeof value !== 'object' || value === null) return value;
    const tag = value[0];
    if (typeof tag === 'number') return this.#objects[tag];
    switch (tag) {
      case 'new':
        return this.#object(this.#types[value[1]], value[2], value[3]);
      case 'text':
        return this.#texts[value[1]];
      case 'undefined':
        return undefined;
      case 'number':
        return Number(value[1]);
      case 'bigint':
        return BigInt(this.value(value[1]));
      case 'symbol':
        return Symbol.for(value[1]);
      case 'code': {
        const found = this.names.find(value[1]);
        if (typeof found === 'function' || typeof found === 'symbol') return found;
        return this.#standIn(`\`${value[1].join('')}\`, which the new code lacks`);
      }
      default:
        return this.#lost(value[1], value[2]);
    }
  }

  read(record) {
    const tag = record[0];
    if (tag === 'fields') return this.#fields(record);
    if (tag === 'items') return this.#items(record);
    const [, first, second, third] = record;
    if (tag === 'type') return this.#types.push(this.#type(record));
    if (tag === 'part') return this.#parts.push(first);
    if (tag === 'text') return this.#texts.push([...this.#parts.splice(0), first].join(''));
    if (this.#constants.has(first)) return undefined;
    const object = this.#objects[first];
    if (tag === 'bytes') return new Uint8Array(object).set(fromBase64(third), second);
    if (tag === 'lock') return LOCKS[second](object);
    if (tag === 'lost') return this.flaws.set(object, [second]);
    throw `the state has a record \`${tag}\`, which this build cannot read`;
  }

  #standIn(what, object = {}) {
    this.flaws.set(object, [what]);
    return object;
  }

  #lost(what, home) {
    const found = this.inPlace && home?.[0] === 'constant' && this.names.find(home[1]);
    if (isObject(found)) return found;
    const object = this.#standIn(what);
    if (home) this.origins.set(object, { home, bare: [] });
    return object;
  }

  #type([, kind, path, name, keys]) {
    const found = path && this.names.find(path);
    const Kind = kind in KINDS && globalThis[kind];
    if (found === null || (isObject(found) && typeOf(found).kind === kind)) {
      return { type: typeOf(found), keys };
    }
    const prototype = Object.create(Kind ? Kind.prototype : Object.prototype);
    this.#standIn(`an instance of \`${name}\`, a class that the new code lacks`, prototype);
    return { type: typeOf(prototype), keys };
  }

  #object({ type, keys }, written, home) {
    const head = written ? written.map((each) => this.value(each)) : [];
    const id = this.#objects.length;
    let object = home && this.inPlace ? this.#atHome(id, type, head, home) : undefined;
    if (object === undefined) {
      const isPlain = type.kind === 'Object' && type.classes.length === 0;
      object = isPlain ? Object.create(type.prototype) : construct(type, head, keys);
    }
    if (home && !this.inPlace) this.origins.set(object, { home, bare: [] });
    this.#objects.push(object);
    return object;
  }

  /** This code's own object for one that the other's top-level code made, if it will do. */
  #atHome(id, type, head, [state, path]) {
    const found = this.names.find(path);
    const content = isObject(found) && contentOf(found);
    if (content?.type?.kind !== type.kind) return undefined;
    if (state === 'constant') return this.#constants.add(id) && found;
    this.#templates.set(id, found);
    // An object that no call changed must not be written over what is now a constant.
    const isOwn =
      state === 'changed' || baseline.owners[baseline.places.get(found)].name === path[0];
    const isAlike =
      content.type === type && content.head.every((each, at) => Object.is(each, head[at]));
    if (!isOwn || !isAlike || content.lock || this.#claimed.has(found)) return undefined;
    this.#claimed.add(found);
    if (type.kind === 'Array') found.length = 0;
    else if (KINDS[type.kind].items) globalThis[type.kind].prototype.clear.call(found);
    return found;
  }

  #items(record) {
    const object = this.#objects[record[1]];
    const kind = this.#constants.has(record[1]) || typeOf(Object.getPrototypeOf(object)).kind;
    for (let at = 2; at < record.length; at++) {
      const item = this.value(record[at]);
      if (kind === 'Array') object[object.length] = item;
      else if (kind === 'Set') Set.prototype.add.call(object, item);
      else if (kind === 'Map') Map.prototype.set.call(object, item, this.value(record[++at]));
    }
  }

  #fields(record) {
    const id = record[1];
    const object = this.#objects[id];
    const isConstant = this.#constants.has(id);
    for (let at = 2; at < record.length; at += 3) {
      const key = this.value(record[at]);
      const value = this.value(record[at + 1]);
      const flags = record[at + 2];
      if (isConstant) continue;
      if (typeof key === 'object') this.#standIn(`keyed by ${this.flawOf(key)}`, object);
      else if (flags === 0 && !(key in object)) object[key] = value;
      else if (flags & (METHOD | REMOVED)) this.#bareField(id, object, key, flags);
      else if (flags & PRIVATE) this.#privateField(object, key, value);
      else {
        const [writable, enumerable] = [!(flags & READ_ONLY), !(flags & HIDDEN)];
        define(object, key, { value, writable, enumerable, configurable: !(flags & PERMANENT) });
      }
    }
  }

  #bareField(id, object, key, flags) {
    const template = this.#templates.get(id);
    if (!this.inPlace) this.origins.get(object).bare.push(key, null, flags);
    else if (flags & REMOVED) Reflect.deleteProperty(object, key);
    else if (!template) this.#standIn('an object with methods that the new code lacks', object);
    else if (Object.hasOwn(template, key)) {
      define(object, key, Object.getOwnPropertyDescriptor(template, key));
    }
  }

  #privateField(object, key, value) {
    const { name, privates } = typeOf(Object.getPrototypeOf(object));
    const field = privates.find(([each]) => each === key);
    if (field) return field[2](object, value);
    object[key] = value;
    const what = `an instance of \`${name}\` with the field \`${key}\`, which the new code lacks`;
    if (!this.flaws.has(Object.getPrototypeOf(object))) this.flaws.set(object, [what, key]);
  }
}

/** A key that is there already goes to the end, so that keys keep their order. */
function define(object, key, descriptor) {
  Reflect.deleteProperty(object, key);
  Object.defineProperty(object, key, descriptor);
}
