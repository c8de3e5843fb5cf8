// Reads what an object holds, without running its getters or its methods.
import { descriptions, resourcePrototypes } from './registry.js';

/** The version of the records (docs/variables.md). */
export const FORMAT = 1;
/** A field's flags. The first three take away what an ordinary property has. */
export const [READ_ONLY, HIDDEN, PERMANENT, PRIVATE, ACCESSOR] = [1, 2, 4, 8, 16];
/** These two have no value. They are for objects that top-level code made (`baseline.js`). */
export const [METHOD, REMOVED] = [32, 64];

export const isObject = (value) => typeof value === 'object' && value !== null;
export const ownValue = (object, key) => Object.getOwnPropertyDescriptor(object, key)?.value;

/** A list of the keys of a longer array would take more memory than a guest may have left. */
const MAX_LISTED_ITEMS = 65_536;
const NONE = [];
const ERROR_KEYS = ['stack', 'fileName', 'lineNumber', 'columnNumber'];
const VIEWS = `DataView Int8Array Uint8Array Uint8ClampedArray Int16Array Uint16Array Int32Array
  Uint32Array Float16Array Float32Array Float64Array BigInt64Array BigUint64Array`.split(/\s+/);

function viewHead(view) {
  const { buffer, byteOffset, byteLength } = view;
  const followsBuffer = buffer.resizable && byteOffset + byteLength === buffer.byteLength;
  const length = byteLength / (view.BYTES_PER_ELEMENT ?? 1);
  return followsBuffer ? [buffer, byteOffset] : [buffer, byteOffset, length];
}

function collect(Kind, collection) {
  const items = [];
  Kind.prototype.forEach.call(collection, (value, key) =>
    Kind === Map ? items.push(key, value) : items.push(value),
  );
  return items;
}

/** Its keys after `length`, or `undefined` if it has holes or may have. */
function otherKeysOf(array) {
  if (array.length <= MAX_LISTED_ITEMS) {
    const keys = Reflect.ownKeys(array);
    return keys[array.length] === 'length' ? keys.slice(array.length + 1) : undefined;
  }
  let [count, last] = [0, -1];
  for (last in array) count++;
  const isDense = count === array.length && Number(last) === count - 1;
  return isDense ? Object.getOwnPropertySymbols(array) : undefined;
}

const boxed = (Kind) => ({ head: (box) => [Kind.prototype.valueOf.call(box)], make: Object });
const textual = { head: (object) => [String(object)], isBare: true };

/**
 * The built-in classes that can be carried. `head` gives what an object is made from, by `make` or
 * else by the constructor. A bare one has no properties worth reading.
 */
export const KINDS = {
  __proto__: null,
  Object: {},
  Array: {},
  Map: { items: (map) => collect(Map, map) },
  Set: { items: (set) => collect(Set, set) },
  Date: { head: (date) => [Date.prototype.getTime.call(date)] },
  RegExp: { head: ({ source, flags }) => [source, flags], skips: ['lastIndex'] },
  Error: {
    head: ({ stack }) => [stack],
    // Under `faults.js`, this class notes that code made the error.
    make: (value) =>
      Object.defineProperty(new RangeError(), 'stack', {
        value,
        writable: true,
        configurable: true,
      }),
    skips: ERROR_KEYS,
  },
  DOMException: { head: ({ message, name }) => [message, name], skips: ERROR_KEYS },
  ArrayBuffer: {
    head: (buffer) => [buffer.byteLength, buffer.resizable ? buffer.maxByteLength : undefined],
    make: (length, maxByteLength) => new ArrayBuffer(length, { maxByteLength }),
  },
  ...Object.fromEntries(VIEWS.map((name) => [name, { head: viewHead, isBare: true }])),
  Boolean: boxed(Boolean),
  Number: boxed(Number),
  BigInt: boxed(BigInt),
  String: { ...boxed(String), isBare: true },
  URL: textual,
  URLSearchParams: textual,
  Headers: {
    head: (headers) => [JSON.stringify([...headers])],
    make: (text) => new Headers(JSON.parse(text)),
    isBare: true,
  },
};

/** The name of the global class that has this prototype. */
export function globalName(prototype) {
  const name = ownValue(prototype, 'constructor')?.name;
  return typeof name === 'string' && globalThis[name]?.prototype === prototype ? name : undefined;
}

const types = new WeakMap();
const BARE_TYPE = { prototype: null, kind: 'Object', name: 'Object', classes: [], privates: [] };

/**
 * `{ prototype, kind, name, classes, privates, opaque }`. `opaque` names a built-in class whose state
 * cannot be read. `privates` has `[key, get, set]` for each private field of `classes`.
 */
export function typeOf(prototype) {
  if (prototype === null) return BARE_TYPE;
  let type = types.get(prototype);
  if (type) return type;
  const base = typeOf(Object.getPrototypeOf(prototype));
  const builtIn = globalName(prototype);
  const name = builtIn ?? ownValue(prototype, 'constructor')?.name;
  type = { ...base, prototype, name: typeof name === 'string' && name ? name : base.name };
  if (resourcePrototypes.has(prototype)) type.isResource = true;
  if (builtIn in KINDS) type.kind = builtIn;
  else if (builtIn && base.kind !== 'Error' && builtIn !== 'Buffer') type.opaque = builtIn;
  if (/Generator/.test(ownValue(prototype, Symbol.toStringTag))) type.opaque = 'Generator';

  const description = descriptions.get(prototype);
  if (description?.args) {
    // A class and its parent may each have a `#size`.
    const keyOf = (key) => (base.privates.some(([each]) => each === key) ? keyOf(`${key}'`) : key);
    const own = description.fields.map(([key, get, set]) => [keyOf(key), get, set, key]);
    type.classes = [...base.classes, { ...description, own }];
    type.privates = [...base.privates, ...own];
  }
  types.set(prototype, type);
  return type;
}

/**
 * `{ type, lock, head, items, fields }`, or `undefined` for an object that is not what its prototype
 * says. `fields` has a key, a value and flags for each. `lock` counts from extensible, through not
 * extensible and sealed, to frozen.
 */
export function contentOf(object) {
  const type = typeOf(Object.getPrototypeOf(object));
  const kind = KINDS[type.kind];
  const fields = [];
  let [head, items] = [NONE, NONE];
  try {
    if (kind.head) head = kind.head(object);
    if (kind.items) items = kind.items(object);
    for (let at = 0; at < type.privates.length; at++) {
      fields.push(type.privates[at][0], type.privates[at][1](object), PRIVATE);
    }
  } catch {
    return undefined;
  }
  let keys = type.kind === 'Array' ? otherKeysOf(object) : undefined;
  if (keys) items = object;
  else keys = kind.isBare ? NONE : Reflect.ownKeys(object);

  for (let at = 0; at < keys.length; at++) {
    const key = keys[at];
    if (kind.skips?.includes(key)) continue;
    // SpiderMonkey notes a resource's handle on its object.
    if (type.isResource && key.description === 'handle') continue;
    const own = Object.getOwnPropertyDescriptor(object, key);
    const flags = (own.enumerable ? 0 : HIDDEN) | (own.configurable ? 0 : PERMANENT);
    if (own.writable === undefined) fields.push(key, own.get ?? own.set, flags | ACCESSOR);
    else fields.push(key, own.value, flags | (own.writable ? 0 : READ_ONLY));
  }
  const lock = Object.isExtensible(object)
    ? 0
    : 1 + Object.isSealed(object) + Object.isFrozen(object);
  return { type, lock, head, items, fields };
}

/** Gives `visit` each value, and its step in a path such as `.users["ann"][0]` if that is wanted. */
export function eachMember({ type, head, items, fields }, visit, wantsSteps) {
  for (let at = 0; at < head.length; at++) visit(head[at], '.buffer');
  for (let at = 0; at < items.length; at++) {
    if (!wantsSteps) visit(items[at]);
    else if (type.kind !== 'Map') visit(items[at], `[${at}]`, true);
    else if (at % 2 && Object(items[at - 1]) !== items[at - 1]) {
      visit(items[at], `[${quote(items[at - 1])}]`);
    } else visit(items[at], `[${at % 2 ? 'value' : 'key'} ${at >> 1}]`, true);
  }
  for (let at = 0; at < fields.length; at += 3) {
    const key = fields[at];
    if (typeof key === 'symbol') visit(key, `[key ${quote(key)}]`);
    visit(fields[at + 1], wantsSteps && (typeof key === 'string' ? `.${key}` : `[${quote(key)}]`));
  }
}

export function quote(primitive) {
  if (typeof primitive === 'string') return JSON.stringify(primitive);
  return typeof primitive === 'bigint' ? `${primitive}n` : String(primitive);
}
