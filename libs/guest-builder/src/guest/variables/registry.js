// What the code that the builder adds to a bundle reports (`../../variables/instrument.ts`).

/** A function that top-level code runs more often than this is watched only that many times. */
const MAX_CLOSURES_PER_PLACE = 10_000;

/**
 * A variable is `{ name, get, set, isFixed, isTransient, isMaker }`. It is fixed if no code assigns to
 * it, and a maker if its declaration is sure to make a new object.
 * One in a closure has no `set`, and its `owner` is the variable whose value was being made.
 */
export const declared = [];
export const enclosed = [];
/** `[file, names, get, isStateless]` for each module of a package. */
export const packages = [];
/** The classes that have private members or marked static fields, by prototype. */
export const descriptions = new WeakMap();
/** Those of the classes that implement the world's resources. */
export const resourcePrototypes = new Set();
/** Gets the variables of a module that is first imported during a call. */
export const late = { watch() {} };

let counts = {};
let isOpen = true;

export const registry = {
  /** Set while top-level code of the project runs. */
  within: undefined,
  /** By the number of a class that is to give an object its fields: those that have a value already. */
  reviving: {},

  declare(entries, get, set) {
    const variables = entries.map(([name, isFixed, isTransient, isMaker], at) => ({
      name,
      isFixed,
      isTransient,
      isMaker,
      get: () => get(at),
      set: (value) => set(at, value),
    }));
    if (isOpen) return void declared.push(...variables);
    late.watch(variables, enclosed.splice(0));
  },

  enclose(place, name, get, isFixed, isTransient) {
    if (isFixed && typeof get() !== 'object') return;
    counts[place] = (counts[place] ?? 0) + 1;
    if (counts[place] > MAX_CLOSURES_PER_PLACE) return;
    const owner = registry.within;
    enclosed.push({ name: `${owner}/${name}`, owner, get, isTransient });
  },

  offer: (...module) => void packages.push(module),

  describe(Class, description) {
    descriptions.set(Class.prototype, { Class, ...description });
  },
};

export function closeRegistry() {
  registry.within = undefined;
  counts = {};
  isOpen = false;
}

Object.defineProperty(globalThis, '$carry$', { value: registry });
