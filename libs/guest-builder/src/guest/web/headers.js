const NAME = /^[\w!#$%&'*+.^`|~-]+$/;

const forbidden = (name) =>
  new TypeError(`The header ${JSON.stringify(name)} has a character that HTTP forbids`);

export class Headers {
  /** By name in lower case. */
  #values = new Map();

  constructor(init) {
    const pairs = init?.[Symbol.iterator] ? init : Object.entries(init ?? {});
    for (const [name, value] of pairs) this.append(name, value);
  }

  append(name, value) {
    this.#put(name, this.getAll(name), value);
  }

  set(name, value) {
    this.#put(name, [], value);
  }

  delete(name) {
    this.#values.delete(String(name).toLowerCase());
  }

  has(name) {
    return this.#values.has(String(name).toLowerCase());
  }

  get(name) {
    return this.#values.get(String(name).toLowerCase())?.join(', ') ?? null;
  }

  getAll(name) {
    return this.#values.get(String(name).toLowerCase())?.slice() ?? [];
  }

  getSetCookie() {
    return this.getAll('set-cookie');
  }

  entries() {
    const linesOf = (name) => (name === 'set-cookie' ? this.getAll(name) : [this.get(name)]);
    return [...this.#values.keys()]
      .sort()
      .flatMap((name) => linesOf(name).map((value) => [name, value]))
      .values();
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

  #put(name, kept, value) {
    const text = String(value)
      .replace(/^[\t\n\r ]+/, '')
      .trimEnd();
    if (!NAME.test(name) || /[^\t -~\x80-\xff]/.test(text)) throw forbidden(name);
    this.#values.set(String(name).toLowerCase(), [...kept, text]);
  }
}

globalThis.Headers = Headers;
