// The variables of this guest, and the names by which versions know each other's code.
import { Baseline, readVariable } from './baseline.js';
import { globalName, isObject, ownValue, typeOf } from './content.js';
import { closeRegistry, declared, descriptions, enclosed, late, packages } from './registry.js';

export const baseline = new Baseline();
/** The top-level variables by name, with the static fields of their classes. */
export const variables = new Map();
const transientsInClosures = new Set();
/** One for each module that was first imported during a call. */
const lateBaselines = [];
let globalKeys;

const isFunction = (value) => typeof value === 'function';

const statelessPrototypes = new Set();

/** A schema, say. Whatever changes in it, it is code. */
const isDefinition = (value) =>
  isObject(value) && statelessPrototypes.has(Object.getPrototypeOf(value));

/** A class's static fields, and a function's properties, are variables too. */
function staticsOf(variable) {
  const holder = readVariable(variable);
  if (!isFunction(holder)) return [];
  const { statics = [], transients = [] } = descriptions.get(holder.prototype) ?? {};
  const open = Object.keys(holder)
    .filter((key) => Object.getOwnPropertyDescriptor(holder, key).writable !== undefined)
    .map((key) => [key, () => holder[key], (_holder, value) => (holder[key] = value)]);
  return [...open, ...statics].map(([key, get, set]) => ({
    name: `${variable.name}.${key}`,
    isTransient: variable.isTransient || transients.includes(key),
    get: () => get(holder),
    set: (value) => set(holder, value),
  }));
}

function survey(into, own, inClosures) {
  const all = [...own, ...own.flatMap(staticsOf)];
  const marked = all.filter((each) => each.isTransient);
  const objectsOf = (some) => some.map(readVariable).filter(isObject);
  // A transient variable may only point into the state, which must not be passed over for that.
  const ignored = objectsOf(marked.filter((each) => each.isMaker));
  const earlier = [];
  for (const each of all) {
    // A later name for a transient object, as in `export default app`, is transient too.
    each.isTransient ||= each.isFixed && earlier.includes(readVariable(each));
    if (each.isTransient) earlier.push(...objectsOf([each]));
  }
  const kept = all.filter((each) => !each.isTransient);
  into.add(
    [...kept.filter((each) => each.isFixed), ...kept.filter((each) => !each.isFixed)],
    ignored,
    isDefinition,
  );
  into.boundary = into.values.length;
  const owners = new Set(marked.map(({ name }) => name));
  into.add(
    inClosures.filter((each) => !each.isTransient && !owners.has(each.owner)),
    earlier,
    isDefinition,
  );
  into.shrink();
  return all;
}

/** Call it when top-level code has run. */
export function takeBaseline() {
  closeRegistry();
  globalKeys = Object.keys(globalThis);
  for (const [, , get, isStateless] of packages) {
    const classes = isStateless ? get().filter(isFunction) : [];
    for (const { prototype } of classes) {
      if (prototype && !globalName(prototype)) statelessPrototypes.add(prototype);
    }
  }
  for (const each of enclosed) if (each.isTransient) transientsInClosures.add(each.name);
  for (const each of survey(baseline, declared.splice(0), enclosed.splice(0))) {
    variables.set(each.name, each);
  }
  late.watch = (own, inClosures) => {
    lateBaselines.push(new Baseline());
    survey(lateBaselines.at(-1), own, inClosures);
  };
}

/** As `Baseline.changes`, with the variables that have come into being during calls. */
export function changes() {
  const { altered, changed } = baseline.changes();
  for (const each of lateBaselines) each.changes().changed.forEach((one) => changed.add(one));
  for (const variable of variables.values()) {
    if (!variable.isFixed || variable.isTransient) continue;
    for (const each of staticsOf(variable)) if (!variables.has(each.name)) changed.add(each);
  }
  for (const key of Object.keys(globalThis)) {
    const name = `globalThis.${key}`;
    if (globalKeys.includes(key) || variables.has(name)) continue;
    changed.add({ name, get: () => globalThis[key] });
  }
  return { altered, changed };
}

export const isTransient = (name, owner) =>
  Boolean(variables.get(owner ?? name)?.isTransient) || transientsInClosures.has(name);

/** Whether it holds nothing but functions, as `api` and `migrations` do. */
export function isCode(value) {
  if (!isObject(value) || ArrayBuffer.isView(value)) return isFunction(value);
  if (isDefinition(value) || value === globalThis) return true;
  if (Array.isArray(value)) return value.length > 0 && value.every(isFunction);
  const keys = Object.keys(value);
  return (
    typeOf(Object.getPrototypeOf(value)).name === 'Object' &&
    keys.length > 0 &&
    keys.every((key) => {
      const own = Object.getOwnPropertyDescriptor(value, key);
      return isFunction(own.value ?? own.get);
    })
  );
}

/** What packages and Node's modules declare or export, by name. */
function offered() {
  const found = new Map();
  const add = (name, value, count = 0) => {
    const unique = count > 0 ? `${name}~${count}` : name;
    if (found.has(unique)) add(name, value, count + 1);
    else found.set(unique, value);
  };
  const addExports = (file, exports) => {
    add(`package:${file}#exports`, exports);
    if (Object(exports) !== exports) return;
    for (const key of Object.keys(exports))
      add(`package:${file}#exports.${key}`, ownValue(exports, key));
  };
  for (const [file, names, get] of packages) {
    get().forEach((value, at) =>
      names[at] ? add(`package:${file}#${names[at]}`, value) : addExports(file, value),
    );
  }
  for (const [id, exports] of Object.entries(globalThis.$node ?? {})) addExports(id, exports);
  return found;
}

/** Paths to functions, prototypes and symbols, and back. Make one for each save or load. */
export class Names {
  #offered = offered();
  /** For what is in the baseline: its place, and the steps after that. */
  #known = new Map();
  #fromPackages = new Set();
  /** Those of packages. A compiler may have put private fields in them. */
  weakCollections = [];

  constructor() {
    const note = (value, start) => {
      if (!isFunction(value) && typeof value !== 'symbol') return;
      if (!this.#known.has(value)) this.#known.set(value, [start]);
      const prototype = isFunction(value) && ownValue(value, 'prototype');
      if (isObject(prototype) && !this.#known.has(prototype)) {
        this.#known.set(prototype, [start, '.prototype']);
        if (typeof start === 'string') this.#fromPackages.add(prototype);
      }
    };
    for (const [name, value] of this.#offered) {
      if (value instanceof WeakMap || value instanceof WeakSet) this.weakCollections.push(value);
      note(value, name);
    }
    baseline.values.forEach((value, place) => note(value, place));
  }

  pathOf(value) {
    if (typeof value === 'symbol') {
      const key = value.description?.replace(/^Symbol\./, '');
      if (Symbol[key] === value) return ['global:Symbol', `.${key}`];
    } else if (isFunction(value)) {
      if (globalThis[value.name] === value) return [`global:${value.name}`];
    } else if (globalName(value)) return [`global:${globalName(value)}`, '.prototype'];
    const [start = baseline.places.get(value), ...rest] = this.#known.get(value) ?? [];
    if (typeof start === 'string') return [start, ...rest];
    const path = !this.isWithinPackage(baseline.parents[start]) && baseline.pathAt(start);
    return path ? [...path, ...rest] : undefined;
  }

  /**
   * Whether the baseline has this in an instance of a package's class. The functions in such an
   * object go with its data, so those of another version cannot stand in for them.
   */
  isWithinPackage(place) {
    for (; place >= 0; place = baseline.parents[place]) {
      const prototype = baseline.snapshots[place]?.[0];
      if (!prototype || globalName(prototype)) continue;
      if (this.#fromPackages.has(prototype)) return true;
      if (!this.#known.has(prototype) && !baseline.places.has(prototype)) return true;
    }
    return false;
  }

  find([name, ...steps]) {
    if (name.startsWith('global:')) {
      return steps.reduce((holder, step) => holder?.[step.slice(1)], globalThis[name.slice(7)]);
    }
    const start = name.startsWith('package:') ? this.#offered.get(name) : initialOf(name);
    return steps.reduce((holder, step) => baseline.follow(holder, step), start);
  }
}

/** A class or a function may have moved to another file. */
function initialOf(name) {
  if (variables.has(name)) return variables.get(name).initial;
  const bare = (each) => each.slice(each.indexOf('#') + 1);
  const namesakes = [...variables.values()].filter(
    (each) => isFunction(each.initial) && bare(each.name) === bare(name),
  );
  return namesakes.length === 1 ? namesakes[0].initial : undefined;
}
