// Reads loosely typed values by their schemas. It never refuses: what it cannot make sense of stays
// as it is, for the function's own validation to name.
import {
  exactInteger,
  isJsonObject,
  parseJson,
  setField,
  type Json,
  type JsonObject,
} from '@keelson/types';
import { toBase64 } from './bytes';
import { choicesOf, elementOf, type FunctionMeta, type Sah } from './tree';

const INTEGER = /^[-+]?\d{1,40}$/;
const FLOAT = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const BOOLEANS = new Map<Json, boolean>([
  ...[1, '1', 'true'].map((each) => [each, true] as const),
  ...[0, '0', '', 'false'].map((each) => [each, false] as const),
]);

/** Perl's scalars: numbers may come as strings, strings as numbers, and booleans as 1 and 0. */
export function coerceValue(value: Json, schema: Sah | undefined): Json {
  if (value === null || !schema) return value;
  const [type, { keys, each_value: eachValue }] = schema;
  switch (type) {
    case 'int':
      return typeof value === 'string' && INTEGER.test(value) ? exactInteger(BigInt(value)) : value;
    case 'float':
      return typeof value === 'string' && FLOAT.test(value) && Number.isFinite(Number(value))
        ? Number(value)
        : value;
    case 'bool':
      return BOOLEANS.get(value) ?? value;
    case 'str':
      return typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
    case 'array':
      return Array.isArray(value)
        ? value.map((item, at) => coerceValue(item, elementOf(schema, at)))
        : value;
    case 'hash':
      // PHP has one empty array, for lists and maps alike.
      if (Array.isArray(value) && value.length === 0) return {};
      if (!isJsonObject(value)) return value;
      return Object.fromEntries(
        Object.entries(value).map(([key, item]) => [
          key,
          coerceValue(item, keys && Object.hasOwn(keys, key) ? keys[key] : eachValue),
        ]),
      );
    default:
      return coerceValue(
        value,
        choicesOf(schema).find((choice) => mayFit(value, choice)),
      );
  }
}

function mayFit(value: Json, schema: Sah): boolean {
  const [type, { keys }] = schema;
  if (type === 'any') return choicesOf(schema).some((choice) => mayFit(value, choice));
  if (Array.isArray(value)) return type === 'array';
  if (!isJsonObject(value)) return type !== 'array' && type !== 'hash';
  return type === 'hash' && (!keys || Object.keys(value).every((key) => Object.hasOwn(keys, key)));
}

export function coerceArgs(args: JsonObject, meta: FunctionMeta): JsonObject {
  const coerced: JsonObject = {};
  for (const [name, value] of Object.entries(args)) {
    const schema = schemaOfArg(name, meta);
    if (schema?.[0] === 'buf' && typeof value === 'string') {
      setField(coerced, `${name}:base64`, toBase64(Buffer.from(value, 'latin1')));
    } else setField(coerced, name, coerceValue(value, schema));
  }
  return coerced;
}

export function schemaOfArg(name: string, { args }: FunctionMeta): Sah | undefined {
  const key = name.replaceAll('-', '_');
  return Object.hasOwn(args, key) ? args[key]!.schema : undefined;
}

/** The value of an argument that was given as text, once or several times. */
export function readTexts(texts: string[], schema: Sah | undefined, maxNesting: number): Json {
  const read = (text: string, as: Sah | undefined): Json => {
    if (!as || as[0] === 'str' || as[0] === 'buf') return text;
    if (text === 'null' && !as[1].req) return null;
    const untyped = as[0] === 'any' && !as[1].of;
    if (!untyped && !/^\s*[[{]/.test(text)) return coerceValue(text, as);
    try {
      return parseJson(text, maxNesting);
    } catch {
      return text;
    }
  };
  if (texts.length === 1) {
    const value = read(texts[0]!, schema);
    if (schema?.[0] !== 'array' || value === null || Array.isArray(value)) return value;
  }
  return texts.map((text, at) => read(text, schema && elementOf(schema, at)));
}
