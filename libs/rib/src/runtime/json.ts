// From a value to JSON, where no type says what is wanted.
import {
  floatToJson,
  isJsonObject,
  isSomeWrapper,
  setField,
  type Json,
  type JsonObject,
} from '@keelson/types';
import { plainJson } from './content';
import { failure, spendBytes, spendNode, type Frame } from './frame';
import { isOverflow, missing, overflow } from './input';
import { is, type Input, type Resource, type Value } from './value';

export function toJson(frame: Frame, value: Value, depth = 0): Json {
  spendNode(frame, depth);
  if (typeof value === 'string') spendBytes(frame, value.length);
  if (typeof value !== 'object' || value === null) return value;
  switch (value.kind) {
    case 'float':
      return floatToJson('f64', value.value);
    case 'char':
      return value.code;
    case 'some': {
      const inner = value.value;
      const json = toJson(frame, inner, depth + 1);
      const isOption = inner === null || is(inner, 'some');
      return isOption && (json === null || isSomeWrapper(json)) ? { some: json } : json;
    }
    case 'case':
      spendBytes(frame, value.name.length);
      return value.bare
        ? value.name
        : { [value.name]: toJson(frame, value.payload ?? null, depth + 1) };
    case 'flags':
      return measure(frame, [...value.names], depth);
    case 'list':
    case 'tuple':
      return value.items.map((item) => toJson(frame, item, depth + 1));
    case 'record': {
      const object: JsonObject = {};
      for (const [name, at] of value.layout) {
        const field = value.values[at]!;
        // An optional field that a function's result lacks stays absent.
        if (
          is(field, 'input') &&
          field.json === undefined &&
          !field.parent &&
          field.step === 'result'
        )
          continue;
        spendBytes(frame, name.length);
        setField(object, name, toJson(frame, field, depth + 1));
      }
      return object;
    }
    case 'range':
      return {
        from: value.from,
        ...(value.to !== undefined && { to: value.to }),
        inclusive: value.inclusive,
      };
    case 'handle':
      return value.text;
    case 'resource':
      return handleOf(frame, value);
    case 'worker':
      throw failure(frame, 'binding', 'a worker is not a value: call one of its functions');
    case 'input':
      if (value.json === undefined) throw missing(frame, value);
      return measure(frame, value.json, depth, value);
  }
}

/** Empty while the handle is not known. `withHandles` then gets it, and has the work redone. */
export function handleOf(frame: Frame, resource: Resource): string {
  const handles = (frame.handles ??= new Map());
  if (!handles.has(resource)) handles.set(resource, undefined);
  return handles.get(resource) ?? '';
}

/** JSON is passed on without a copy, but a value may hold the same JSON many times over. */
function measure(frame: Frame, given: Json, depth: number, source?: Input): Json {
  const json = plainJson(given);
  if (source && isOverflow(json)) throw overflow(frame, source)!;
  spendNode(frame, depth);
  if (typeof json === 'string') spendBytes(frame, json.length);
  else if (Array.isArray(json)) for (const item of json) measure(frame, item, depth + 1, source);
  else if (isJsonObject(json)) {
    for (const key of Object.keys(json)) {
      spendBytes(frame, key.length);
      measure(frame, json[key]!, depth + 1, source);
    }
  }
  return json;
}
