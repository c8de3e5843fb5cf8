// A route is checked against the version that its deployment pins, but a worker may run any other.
import {
  compileReader,
  isJsonObject,
  type ExportedFunction,
  type Json,
  type Reader,
  type Type,
} from '@keelson/types';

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
