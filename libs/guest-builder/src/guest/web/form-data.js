// The one in `formdata-node` groups entries by name, and so loses their order.
import { Blob, File } from 'formdata-node';

const textOf = (value) => `${value}`.toWellFormed();

function entryOf(name, value, filename) {
  if (!(value instanceof Blob)) {
    if (filename !== undefined) throw new TypeError('Only a Blob can have a file name');
    return [textOf(name), textOf(value)];
  }
  if (value instanceof File && filename === undefined) return [textOf(name), value];
  const { type, lastModified } = value;
  return [textOf(name), new File([value], filename ?? 'blob', { type, lastModified })];
}

export class FormData {
  #entries = [];

  append(name, value, filename = undefined) {
    this.#entries.push(entryOf(name, value, filename));
  }

  /** The first entry of that name keeps its place. */
  set(name, value, filename = undefined) {
    const entry = entryOf(name, value, filename);
    const at = this.#entries.findIndex(([each]) => each === entry[0]);
    this.delete(name);
    this.#entries.splice(at === -1 ? Infinity : at, 0, entry);
  }

  delete(name) {
    this.#entries = this.#entries.filter(([each]) => each !== textOf(name));
  }

  getAll(name) {
    const wanted = textOf(name);
    return this.#entries.filter(([each]) => each === wanted).map(([, value]) => value);
  }

  get(name) {
    return this.getAll(name)[0] ?? null;
  }

  has(name) {
    return this.get(name) !== null;
  }

  *entries() {
    for (let at = 0; at < this.#entries.length; at++) yield [...this.#entries[at]];
  }

  keys() {
    return this.entries().map(([name]) => name);
  }

  values() {
    return this.entries().map(([, value]) => value);
  }

  forEach(visit, self = undefined) {
    for (const [name, value] of this) visit.call(self, value, name, this);
  }

  [Symbol.iterator]() {
    return this.entries();
  }

  get [Symbol.toStringTag]() {
    return 'FormData';
  }
}
