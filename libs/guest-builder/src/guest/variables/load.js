// Gives a new guest the variables of another version: reads them, migrates them, checks and assigns them.
// A refusal is thrown as a string.
import { Baseline } from './baseline.js';
import { contentOf, eachMember, isObject } from './content.js';
import { Decoder } from './decode.js';
import { Encoder } from './encode.js';
import { FORMAT } from './save.js';
import { baseline, isTransient, Names, variables } from './scope.js';

const MAX_SHOWN_STEPS = 12;
const TOO_LARGE = Symbol('too large');

export class Load {
  /** The objects that callers have handles to. */
  resources = [];
  #names = new Names();
  #decoder;
  #migrations;
  /** How many migrations the state has had. */
  #had;
  #carried = new Map();
  #unchanged = new Map();
  /** For a variable in a closure, the variable that holds the closure. */
  #owners = new Map();

  constructor(migrations) {
    this.#migrations = migrations;
  }

  read(records) {
    for (let at = 0; at < records.length; at++) {
      const record = records[at];
      const [tag, name, value] = record;
      if (tag === 'start') this.#start(record);
      else if (tag === 'resource') this.resources.push(this.#decoder.value(record[1]));
      else if (tag === 'unchanged') {
        this.#unchanged.set(name, record.length > 2 ? this.#decoder.value(value) : TOO_LARGE);
      } else if (tag === 'variable') {
        this.#carried.set(name, this.#decoder.value(value));
        if (record[3]) this.#owners.set(name, record[3]);
      } else this.#decoder.read(record);
    }
  }

  /** Runs the migrations that the state has not had. */
  migrate() {
    if (this.#decoder.inPlace) return;
    const { origins } = this.#decoder;
    const constants = [...origins.keys()].filter(
      (each) => origins.get(each).home[0] === 'constant',
    );
    const before = new Baseline().add(constants.map((each) => ({ get: () => each })));
    const read = new Map(this.#carried);
    const passed = new Set();
    for (let at = this.#had; at < this.#migrations.length; at++) this.#apply(at, passed);
    for (const name of passed) if (!variables.has(name)) this.#carried.delete(name);

    // A migration may have changed an object that no call had.
    for (const { initial } of before.changes().changed) origins.get(initial).home[0] = 'changed';
    for (const [name, value] of this.#unchanged) {
      const isAltered = origins.get(value)?.home[0] === 'changed';
      if (isAltered && variables.has(name) && !this.#carried.has(name))
        this.#carried.set(name, value);
    }
    for (const [name, value] of this.#carried) {
      const isNew = value !== read.get(name) && value !== this.#unchanged.get(name);
      if (!isNew || !isObject(value)) continue;
      const { home, bare = [] } = origins.get(value) ?? {};
      if (home?.[0] === 'constant' && variables.has(home[1][0])) continue;
      if (variables.get(name)?.isFixed) origins.set(value, { home: ['changed', [name]], bare });
    }
  }

  /** Yields now and then, so that no one call is long. */
  *finish() {
    for (const name of this.#carried.keys()) {
      if (isTransient(name, this.#owners.get(name))) this.#carried.delete(name);
      else this.#requireVariable(name);
    }
    if (!this.#decoder.inPlace) yield* this.#moveIn();
    if (this.#decoder.flaws.size > 0) this.#refuseFlaws();
    for (const [name, value] of this.#carried) variables.get(name).set(value);
    baseline.shrink();
  }

  #start([, format, had]) {
    const count = this.#migrations.length;
    if (format > FORMAT)
      throw `the variables are in format ${format}, and this build reads ${FORMAT}`;
    if (had > count) {
      throw `the state has had ${had} of \`migrations\`, and the new code has only ${count}. Keep them all, and add one that undoes the last`;
    }
    this.#had = had;
    // Migrations may rename and drop, so they get objects of their own.
    this.#decoder = new Decoder(this.#names, had === count);
  }

  /** A variable that it neither reads nor gives stays, and is added to `passed`. */
  #apply(number, passed) {
    const [carried, unchanged, touched] = [this.#carried, this.#unchanged, new Set()];
    const old = new Proxy(Object.fromEntries(carried), {
      get(target, name) {
        touched.add(name);
        if (Object.hasOwn(target, name) || !unchanged.has(name)) return target[name];
        if (unchanged.get(name) !== TOO_LARGE) return unchanged.get(name);
        throw new Error(`no call has changed \`${name}\`, and it is too large to be kept`);
      },
      deleteProperty: (target, name) => touched.add(name) && delete target[name],
    });
    let result;
    try {
      result = this.#migrations[number](old, this.resources.slice());
    } catch (error) {
      throw `\`migrations[${number}]\` failed: ${error}\n${error?.stack ?? ''}`.trimEnd();
    }
    if (!isObject(result) || Array.isArray(result) || typeof result.then === 'function') {
      throw `\`migrations[${number}]\` must return an object of variables, and cannot be async`;
    }
    this.#carried = new Map(Object.entries(result));
    passed.clear();
    for (const [name, value] of carried) {
      if (touched.has(name) || this.#carried.has(name)) continue;
      this.#carried.set(name, value);
      passed.add(name);
    }
  }

  #requireVariable(name) {
    const [variable, owner] = [variables.get(name), this.#owners.get(name)];
    if (variable && !(variable.isFixed && typeof variable.initial === 'function')) return;
    throw owner
      ? `\`${name}\` has changed inside a closure, which cannot be carried. Take its value in a migration, or mark \`${owner}\` with /** @transient */ in the new code`
      : `\`${name}\` holds state, and the new code has no such variable, or never uses it. Rename or drop it in a migration`;
  }

  /** Copies what the migrations gave into this code's own objects. */
  *#moveIn() {
    const source = this.#decoder;
    const originOf = (object) => {
      const origin = source.origins.get(object);
      const [state, path] = origin?.home ?? [];
      // The variable that it came from is to start afresh.
      if (!origin || (state !== 'constant' && !this.#carried.has(path[0]))) return undefined;
      const hasNot = (at) => !Object.hasOwn(object, origin.bare[at - (at % 3)]);
      const adjust = (fields) => fields.concat(origin.bare.filter((_each, at) => hasNot(at)));
      return { home: origin.home, adjust };
    };
    const encoder = new Encoder(this.#names, originOf, (object) => source.flawOf(object));
    const [carried, resources] = [[...this.#carried], this.resources.splice(0)];
    function* batches() {
      for (const [name, value] of carried)
        yield* encoder.write(['variable', name, encoder.value(value)]);
      for (const each of resources) yield* encoder.write(['resource', encoder.value(each)]);
      yield* encoder.fill();
      yield encoder.flush();
    }
    this.#decoder = new Decoder(this.#names, true);
    for (const batch of batches()) yield this.read(batch);
  }

  #refuseFlaws() {
    const decoder = this.#decoder;
    const roots = [...this.#carried, ...this.resources.map((each) => ['(a resource)', each])];
    /** What each object was found in: an object, or a root's name. */
    const holders = new Map();
    const noteIn = (holder) => (value) =>
      isObject(value) && value !== globalThis && !holders.has(value) && holders.set(value, holder);
    for (const [name, value] of roots) noteIn(name)(value);
    for (const object of holders.keys()) {
      const what = decoder.flawOf(object) ?? decoder.flawOf(Object.getPrototypeOf(object));
      if (what) throw refusalOf(object, what, holders);
      const content = contentOf(object);
      if (content) eachMember(content, noteIn(object));
    }
  }
}

function refusalOf(object, what, holders) {
  const chain = [object];
  while (isObject(chain.at(-1))) chain.push(holders.get(chain.at(-1)));
  const [name, ...objects] = chain.reverse();
  let path = name;
  objects.slice(1, MAX_SHOWN_STEPS + 1).forEach((held, at) => {
    let found;
    eachMember(contentOf(objects[at]), (value, step) => value === held && (found ??= step), true);
    path += found.slice(0, 100);
  });
  if (objects.length > MAX_SHOWN_STEPS + 1) path += '…';
  const mark = variables.has(name)
    ? `, or mark \`${name}\` with /** @transient */ in the new code`
    : '';
  return `\`${path}\` cannot be carried: it is ${what}. Replace it in a migration${mark}`;
}
