// Runs a guest's `migrations` on a `Load` (`../load.js`). A refusal is thrown as a string.
import { Baseline } from '../baseline.js';
import { isObject } from '../content.js';
import { variables } from '../scope.js';
import { Encoder } from './encode.js';

/** Gives the names of the variables that the migration neither read nor gave, which stay. */
function apply(load, number) {
  const { carried, unchanged, migrations, resources } = load;
  const touched = new Set();
  const old = new Proxy(Object.fromEntries(carried), {
    get(target, name) {
      touched.add(name);
      if (Object.hasOwn(target, name) || !unchanged.has(name)) return target[name];
      if (unchanged.get(name).length > 0) return unchanged.get(name)[0];
      throw new Error(`no call has changed \`${name}\`, and it is too large to be kept`);
    },
    deleteProperty: (target, name) => touched.add(name) && delete target[name],
  });
  let result;
  try {
    result = (0, migrations[number])(old, resources.slice());
  } catch (error) {
    const [place = ''] = /[^\s(@]+:\d+:\d+/.exec(error?.stack) ?? [];
    throw `\`migrations[${number}]\` failed${place && ` at ${place}`}: ${error}`;
  }
  if (!isObject(result) || Array.isArray(result) || typeof result.then === 'function') {
    throw `\`migrations[${number}]\` must return an object of variables, and cannot be async`;
  }
  load.carried = new Map(Object.entries(result));
  const passed = [...carried.keys()].filter(
    (name) => !touched.has(name) && !load.carried.has(name),
  );
  for (const name of passed) load.carried.set(name, carried.get(name));
  return passed;
}

/** Runs those that the state has not had. */
export function migrate(load) {
  const { unchanged, migrations, carried: read } = load;
  const { origins } = load.decoder;
  const constants = [...origins.keys()].filter((each) => origins.get(each).home[0] === 'constant');
  const before = new Baseline().add(constants.map((each) => ({ get: () => each })));
  // What one migration leaves out, the next must not bring back by copying all that it is given.
  const left = new Map();
  for (let number = load.had; number < migrations.length; number++) {
    for (const name of apply(load, number)) left.set(name, load.carried.get(name));
  }
  const { carried } = load;
  for (const [name, value] of left) {
    if (!variables.has(name) && Object.is(carried.get(name), value)) carried.delete(name);
  }

  // A migration may have changed an object that no call had.
  for (const { initial } of before.changes().changed) origins.get(initial).home[0] = 'changed';
  for (const [name, [value]] of unchanged) {
    const isAltered = origins.get(value)?.home[0] === 'changed';
    if (isAltered && variables.has(name) && !carried.has(name)) carried.set(name, value);
  }

  // An object that a migration put in a `const` takes the place of the one that is there.
  for (const [name, value] of carried) {
    const isNew = value !== read.get(name) && value !== unchanged.get(name)?.[0];
    if (!isNew || !isObject(value) || !variables.get(name)?.isFixed) continue;
    const { home, bare = [] } = origins.get(value) ?? {};
    if (home?.[0] === 'constant' && variables.has(home[1][0])) continue;
    origins.set(value, { home: ['changed', [name]], bare });
  }
}

/** Copies what the migrations gave into this code's own objects, through a decoder that is `inPlace`. */
export function* moveIn(load, decoder) {
  const source = load.decoder;
  const originOf = (object) => {
    const { home, bare } = source.origins.get(object) ?? {};
    // Unless it is carried, the variable that an object came from is to start afresh.
    if (!home || (home[0] !== 'constant' && !load.carried.has(home[1][0]))) return undefined;
    const isAbsent = (_each, at) => !Object.hasOwn(object, bare[at - (at % 3)]);
    return { home, adjust: (fields) => fields.concat(bare.filter(isAbsent)) };
  };
  const encoder = new Encoder(load.names, originOf, (object) => source.flawOf(object));
  const [carried, resources] = [[...load.carried], load.resources.splice(0)];
  function* batches() {
    for (const [name, value] of carried) {
      yield* encoder.write(['variable', name, encoder.value(value)]);
    }
    for (const each of resources) yield* encoder.write(['resource', encoder.value(each)]);
    yield* encoder.fill();
    yield encoder.flush();
  }
  load.decoder = decoder;
  for (const batch of batches()) yield load.read(batch);
}
