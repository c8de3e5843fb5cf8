// What top-level code left in some variables. It tells which of them calls have changed since, and
// gives each object that was there a path, by which another version finds its own.
import { ACCESSOR, contentOf, eachMember, isObject, quote, typeOf } from './content.js';

/** What these hold cannot be read, and changes with use. */
const VOLATILE = /Iterator|Generator|FormData|Stream|EventTarget/;
const MAX_PATH_STEPS = 32;
const MAX_LABEL_LENGTH = 200;
/** A snapshot starts with a prototype, a lock, a digest and two lengths. */
const PREAMBLE = 5;

/** A copy could double a guest's memory. Any change within one word changes both halves. */
function digestOf(buffer) {
  if (buffer.byteLength === 0) return '';
  const words = new Int32Array(buffer, 0, buffer.byteLength >>> 2);
  let [first, second] = [1, 2];
  for (let at = 0; at < words.length; at++) {
    first = Math.imul(first ^ words[at], 0x9e3779b1);
    first ^= first >>> 15;
    second = (Math.imul(second, 31) + first) | 0;
  }
  return [first, second, ...new Uint8Array(buffer, words.byteLength)].join();
}

function snapshotOf(object) {
  const content = isObject(object) && object !== globalThis && contentOf(object);
  if (!content) return undefined;
  const { type, lock, head, items, fields } = content;
  const digest = type.kind === 'ArrayBuffer' ? digestOf(object) : '';
  return [type.prototype, lock, digest, head.length, items.length].concat(head, items, fields);
}

const hasIdentity = (value) =>
  isObject(value) || typeof value === 'function' || typeof value === 'symbol';

export function readVariable({ get }) {
  try {
    return get();
  } catch {
    // A constructor may have failed before it had its `this`.
    return undefined;
  }
}

export class Baseline {
  /** Each also gets its `initial` value, and the `size` of what was first found through it. */
  variables = [];
  /** Objects, functions and symbols. The next three lists go with it. */
  values = [];
  snapshots = [];
  parents = [];
  owners = [];
  /** The values from here on were found only in closures. */
  boundary = Infinity;
  #places;
  #steps = new Map();

  /**
   * A value's path is the shortest, and of those the one that starts at the earliest variable.
   * `ignored` values get none. One that `isDefinition` has a path, and is not looked into.
   */
  add(variables, ignored = [], isDefinition = () => false) {
    const { values, places } = this;
    const note = (value, parent, owner) => {
      owner.size += typeof value === 'string' ? 1 + (value.length >> 4) : 1;
      if (!hasIdentity(value) || places.has(value) || ignored.includes(value)) return;
      places.set(value, values.push(value) - 1);
      this.parents.push(parent);
      this.owners.push(owner);
    };
    let next = values.length;
    for (const variable of variables) {
      this.variables.push(Object.assign(variable, { initial: readVariable(variable), size: 0 }));
      note(variable.initial, -1, variable);
    }
    for (; next < values.length; next++) {
      const snapshot = isDefinition(values[next]) ? undefined : snapshotOf(values[next]);
      this.snapshots.push(snapshot);
      for (let at = PREAMBLE; at < snapshot?.length; at++) {
        note(snapshot[at], next, this.owners[next]);
      }
    }
    return this;
  }

  /** The index of each value. */
  get places() {
    return (this.#places ??= new Map(this.values.map((value, place) => [value, place])));
  }

  /** Lets go of what can be worked out again. */
  shrink() {
    this.#places = undefined;
    this.#steps.clear();
    return this;
  }

  /** `altered` has the places whose value, or something that it held, is not as it was. */
  changes() {
    const { values, snapshots, places, boundary } = this;
    const altered = new Set();
    const holders = [];
    snapshots.forEach((before, place) => {
      if (!before) return;
      const now = snapshotOf(values[place]);
      const isSame =
        now?.length === before.length && now.every((each, at) => Object.is(each, before[at]));
      if (!isSame || VOLATILE.test(typeOf(before[0]).opaque)) altered.add(place);
      for (let at = PREAMBLE; at < before.length; at++) {
        const held = places.get(before[at]);
        // What a closure shares with a variable is that variable's to carry.
        if (held >= boundary || (held >= 0 && place < boundary)) (holders[held] ??= []).push(place);
      }
    });
    for (const place of altered) holders[place]?.forEach((holder) => altered.add(holder));
    const changed = this.variables.filter((variable) => {
      const place = places.get(variable.initial);
      if (!Object.is(readVariable(variable), variable.initial)) return true;
      return altered.has(place) && (!variable.owner || place >= boundary);
    });
    return { altered, changed: new Set(changed) };
  }

  contentAt(place) {
    const snapshot = this.snapshots[place];
    if (!snapshot) return undefined;
    const [itemsAt, fieldsAt] = [PREAMBLE + snapshot[3], PREAMBLE + snapshot[3] + snapshot[4]];
    return {
      type: typeOf(snapshot[0]),
      head: snapshot.slice(PREAMBLE, itemsAt),
      items: snapshot.slice(itemsAt, fieldsAt),
      fields: snapshot.slice(fieldsAt),
    };
  }

  /** A variable's name, and then steps. */
  pathAt(place) {
    if (!(place < this.boundary)) return undefined;
    const steps = [];
    for (; this.parents[place] !== -1; place = this.parents[place]) {
      const step = this.#stepsAt(this.parents[place]).byValue.get(this.values[place]);
      if (steps.unshift(step) > MAX_PATH_STEPS) return undefined;
    }
    return [this.owners[place].name, ...steps];
  }

  /** What top-level code left one step from a value. */
  follow(value, step) {
    if (typeof value === 'function') return step === '.prototype' ? value.prototype : undefined;
    return this.#stepsAt(this.places.get(value)).byStep.get(step);
  }

  #stepsAt(place) {
    if (this.#steps.has(place)) return this.#steps.get(place);
    const [byStep, byValue, counts] = [new Map(), new Map(), new Map()];
    const visit = (value, given, isPosition) => {
      if (!hasIdentity(value)) return;
      const label = isPosition ? `[${this.#labelOf(value)}]` : given;
      const count = counts.get(label) ?? 0;
      counts.set(label, count + 1);
      const step = count > 0 ? `${label}~${count}` : label;
      byStep.set(step, value);
      if (!byValue.has(value)) byValue.set(value, step);
    };
    const content = this.contentAt(place);
    if (content) eachMember(content, visit, true);
    this.#steps.set(place, { byStep, byValue });
    return { byStep, byValue };
  }

  /** An item is known by what it holds, as its position may be another item's in another version. */
  #labelOf(value) {
    if (!isObject(value)) return typeof value === 'symbol' ? quote(value) : String(value.name);
    const { head = [], items = [], fields = [] } = this.contentAt(this.places.get(value)) ?? {};
    const data = fields.filter((_each, at) => at % 3 === 1 && !(fields[at + 1] & ACCESSOR));
    const primitives = head.concat(items, data).filter((each) => !hasIdentity(each));
    return primitives.slice(0, MAX_LABEL_LENGTH).map(quote).join().slice(0, MAX_LABEL_LENGTH);
  }
}
