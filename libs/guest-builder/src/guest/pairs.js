// `Headers` and `URLSearchParams`: both are lists of names and values.
import { decode, encode, fromLatin1, toLatin1 } from './text.js';

class Pairs {
  #pairs = [];
  #nameOf;

  constructor(init, nameOf) {
    this.#nameOf = nameOf;
    const pairs = init?.[Symbol.iterator] ? init : Object.entries(init ?? {});
    for (const [name, value] of pairs) this.append(name, value);
  }

  append(name, value) {
    this.#pairs.push([this.#nameOf(name), String(value)]);
  }

  /** The first pair of that name keeps its place. */
  set(name, value) {
    const at = this.#pairs.findIndex(([each]) => each === this.#nameOf(name));
    this.delete(name);
    this.append(name, value);
    if (at !== -1) this.#pairs.splice(at, 0, this.#pairs.pop());
  }

  delete(name) {
    this.#pairs = this.#pairs.filter(([each]) => each !== this.#nameOf(name));
  }

  getAll(name) {
    return this.#pairs.filter(([each]) => each === this.#nameOf(name)).map(([, value]) => value);
  }

  has(name) {
    return this.getAll(name).length > 0;
  }

  entries() {
    return this.#pairs.map((pair) => [...pair]).values();
  }

  keys() {
    return this.entries().map(([name]) => name);
  }

  values() {
    return this.entries().map(([, value]) => value);
  }

  forEach(visit, self) {
    for (const [name, value] of this) visit.call(self, value, name, this);
  }

  [Symbol.iterator]() {
    return this.entries();
  }
}

export class Headers extends Pairs {
  constructor(init) {
    super(init, (name) => String(name).toLowerCase());
  }

  append(name, value) {
    const text = String(value)
      .replace(/^[\t\n\r ]+/, '')
      .trimEnd();
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~\x80-\xff]/.test(text)) {
      throw new TypeError(`The header ${JSON.stringify(name)} has a character that HTTP forbids`);
    }
    super.append(name, text);
  }

  get(name) {
    return this.has(name) ? this.getAll(name).join(', ') : null;
  }

  getSetCookie() {
    return this.getAll('set-cookie');
  }

  entries() {
    const names = new Set(super.entries().map(([name]) => name));
    const valuesOf = (name) => (name === 'set-cookie' ? this.getAll(name) : [this.get(name)]);
    return [...names]
      .sort()
      .flatMap((name) => valuesOf(name).map((value) => [name, value]))
      .values();
  }
}

function fromForm(text) {
  const binary = toLatin1(encode(text.replaceAll('+', ' ')));
  return decode(fromLatin1(binary.replace(/%[\da-f]{2}/gi, (code) => unescape(code))));
}

function toForm(text) {
  return encodeURIComponent(text.toWellFormed())
    .replace(/[!'()~]/g, (mark) => escape(mark))
    .replaceAll('%20', '+');
}

function parseForm(text) {
  const parts = text.replace(/^\?/, '').split('&').filter(Boolean);
  return parts.map((part) => /([^=]*)=?([^]*)/.exec(part).slice(1).map(fromForm));
}

export class URLSearchParams extends Pairs {
  constructor(init) {
    super(typeof init === 'string' ? parseForm(init) : init, String);
  }

  get size() {
    return [...this].length;
  }

  get(name) {
    return this.getAll(name)[0] ?? null;
  }

  toString() {
    return Array.from(this, (pair) => pair.map(toForm).join('=')).join('&');
  }
}

Object.assign(globalThis, { Headers, URLSearchParams });
