// A caller knows a function by one version, but the worker that answers may run any other.
import { compileReader, resultCases, type Reader } from './codec';
import type { ExportedFunction } from './component';
import { isJsonObject, type Json } from './json';
import { tagsOf, type Case, type Type } from './model';

const readers = new WeakMap<Type, Reader>();

/** The result as the pinned function would give it. Throws `ValueError` if it has another type. */
export function readPinnedResult({ result }: ExportedFunction, value: Json): Json {
  if (!result) return null;
  let read = readers.get(result);
  if (!read) readers.set(result, (read = compileReader(result, {}, dropNewFields)));
  return read(value);
}

function dropNewFields(type: Type, read: Reader): Reader {
  if (type.kind !== 'record') return read;
  const known = new Set(type.fields.map((field) => field.name));
  return (value) =>
    isJsonObject(value) && Object.keys(value).some((name) => !known.has(name))
      ? read(Object.fromEntries(Object.entries(value).filter(([name]) => known.has(name))))
      : read(value);
}

/** Whether the types differ in shape somewhere. Another range, or another case, is no clash. */
export function clashes(given: Type | undefined, pinned: Type | undefined): boolean {
  if (given?.kind === 'option') return clashes(given.inner, pinned);
  if (pinned?.kind === 'option') return given !== undefined && clashes(given, pinned.inner);
  if (!given || !pinned) return given !== pinned;
  if (given.kind === 'list' && pinned.kind === 'list')
    return clashes(given.element, pinned.element);
  if (given.kind === 'map' && pinned.kind === 'map') return clashes(given.value, pinned.value);
  if (given.kind === 'union' && pinned.kind === 'union') {
    const tags = tagsOf(pinned);
    return (
      given.tag !== pinned.tag ||
      tagsOf(given).some(
        (tag, at) =>
          tags.includes(tag) && clashes(given.cases[at], pinned.cases[tags.indexOf(tag)]),
      )
    );
  }
  if (given.kind === 'tuple' && pinned.kind === 'tuple') {
    const { items } = given;
    return (
      items.length !== pinned.items.length ||
      pinned.items.some((item, at) => clashes(items[at], item))
    );
  }
  const typeIn = (members: Case[], name: string): Case | undefined =>
    members.find((each) => each.name === name);
  if (given.kind === 'record' && pinned.kind === 'record')
    return pinned.fields.some(({ name, type }) => clashes(typeIn(given.fields, name)?.type, type));
  const [givenCases, pinnedCases] = [casesOf(given), casesOf(pinned)];
  if (!givenCases || !pinnedCases) return shapeOf(given) !== shapeOf(pinned);
  return givenCases.some(({ name, type }) => {
    const known = typeIn(pinnedCases, name);
    return known !== undefined && clashes(type, known.type);
  });
}

function casesOf(type: Type): Case[] | undefined {
  if (type.kind === 'result') return resultCases(type);
  return type.kind === 'variant' ? type.cases : undefined;
}

function shapeOf({ kind }: Type): string {
  return /^[us]\d+$/.test(kind) ? 'integer' : /^f\d+$/.test(kind) ? 'float' : kind;
}
