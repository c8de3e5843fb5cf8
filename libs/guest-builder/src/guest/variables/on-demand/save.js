// Which variables are written, and what is said of the objects that top-level code made.
import { readVariable } from '../baseline.js';
import { FORMAT, METHOD, PRIVATE, REMOVED } from '../content.js';
import { Encoder } from './encode.js';
import { baseline, changes, isCode, Names, variables } from '../scope.js';

/** A variable that has not changed is written for migrations to read, up to this many values. */
const MAX_UNCHANGED_SIZE = 10_000;

/** The functions that top-level code put in an object are code, and the next version has its own. */
function adjusted(fields, before, keepsMethods) {
  const keyOf = (list, at) => (list[at + 2] & PRIVATE ? ` ${list[at]}` : list[at]);
  const earlier = new Map();
  for (let at = 0; at < before.length; at += 3) earlier.set(keyOf(before, at), before[at + 1]);
  for (let at = 0; at < fields.length; at += 3) {
    const value = fields[at + 1];
    const isMethod = typeof value === 'function' && value === earlier.get(keyOf(fields, at));
    if (isMethod && !keepsMethods && !(fields[at + 2] & PRIVATE)) fields[at + 2] = METHOD;
    earlier.delete(keyOf(fields, at));
  }
  for (const key of earlier.keys()) fields.push(key, null, REMOVED);
  return fields;
}

function originsIn(names, { altered, changed }) {
  const { places, owners } = baseline;
  return (object) => {
    const place = places.get(object);
    const path = place !== undefined && baseline.pathAt(place);
    if (!path) return undefined;
    const state = altered.has(place) ? 'changed' : changed.has(owners[place]) ? 'same' : 'constant';
    const adjust = (fields) => {
      const { type, fields: before = [] } = baseline.contentAt(place) ?? {};
      // An array's keys depend on whether it has holes.
      if (type?.kind === 'Array') return fields;
      return adjusted(fields, before, names.isWithinPackage(place));
    };
    return { home: [state, path], adjust };
  };
}

/** Their entries cannot be listed, but they matter only if the state holds their keys. */
function* weakHolders(encoder, originOf) {
  for (const [place, value] of baseline.values.entries()) {
    if (!(value instanceof WeakMap || value instanceof WeakSet)) continue;
    const isVariable = baseline.parents[place] === -1;
    const isHeld =
      encoder.objects.some((object) => value.has(object) && !originOf(object)) ||
      (isVariable && baseline.values.some((object) => value.has(object)));
    if (isHeld) yield baseline.owners[place];
  }
}

/** Yields batches of records: of the variables that are in `only`, or else of all that an update needs. */
export function* save(migrationCount, resources, only) {
  const names = new Names();
  const found = changes();
  const originOf = originsIn(names, found);
  const encoder = new Encoder(names, originOf);
  const write = ({ name, owner }, value) => encoder.write(['variable', name, value, owner ?? null]);

  yield* encoder.write(['start', FORMAT, migrationCount]);
  for (const variable of new Set([...found.changed, ...variables.values()])) {
    const { name, size, initial } = variable;
    if (only ? only.includes(name) : found.changed.has(variable)) {
      yield* write(variable, encoder.value(readVariable(variable)));
    } else if (!only && !variable.isTransient && !isCode(initial)) {
      const isSmall = size <= MAX_UNCHANGED_SIZE;
      yield* encoder.write(['unchanged', name, ...(isSmall ? [encoder.value(initial)] : [])]);
    }
  }
  for (const resource of resources) yield* encoder.write(['resource', encoder.value(resource)]);
  yield* encoder.fill();
  for (const holder of only ? [] : weakHolders(encoder, originOf)) {
    yield* write(holder, ['lost', 'or holds a WeakMap or a WeakSet that is in use']);
  }
  yield encoder.flush();
}
