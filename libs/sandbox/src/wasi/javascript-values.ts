// Between the values of a JavaScript guest and the JSON that callers write, by the receiver's types.
// A guest's values are packed as JSON, in which a string that starts with `$` stands for what JSON
// lacks: `$n` a bigint, `$f` a number, `$b` bytes in base64, and `$$` a string that starts with `$`.
// Only toward a guest, `$d` is a `Date` and `$u` is `undefined`.
// The other side is `guest/worker.js` of the builder. Recordings hold this form.
import {
  compileReader,
  describeValue,
  didYouMean,
  exactInteger,
  getField,
  isJsonObject,
  listOf,
  mismatch,
  resultCases,
  shorten,
  unwrapSome,
  ValueError,
  wrapSome,
  type Case,
  type Json,
  type JsonObject,
  type Reader,
  type Refine,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { camelCase } from '@keelson/wit';

const readers = new WeakMap<Type, Reader>();

function mapMembers(value: Json, convert: (member: Json) => Json): Json {
  if (Array.isArray(value)) return value.map(convert);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, convert(each)]));
}

/** Bytes become an array of numbers. */
export function unpack(packed: Json): Json {
  if (typeof packed !== 'string' || packed[0] !== '$') return mapMembers(packed, unpack);
  const text = packed.slice(2);
  if (packed[1] === 'n' && /^-?\d{1,40}$/.test(text)) return exactInteger(BigInt(text));
  if (packed[1] === 'f') return Number(text);
  if (packed[1] === 'b') return listOf(Buffer.from(text, 'base64'));
  if (packed[1] === '$') return packed.slice(1);
  throw new ValueError('a bigint may have 40 digits');
}

export function pack(value: Json): Json {
  if (typeof value === 'bigint') return `$n${value}`;
  if (typeof value === 'string') return value[0] === '$' ? `$${value}` : value;
  return mapMembers(value, pack);
}

export function under<Value>(step: string | number, convert: () => Value): Value {
  try {
    return convert();
  } catch (error) {
    throw error instanceof ValueError ? error.within(step) : error;
  }
}

/** JavaScript tells `some(none)` from `none` only by a tag. */
const optionCases = (inner: Type): Case[] => [{ name: 'none' }, { name: 'some', type: inner }];

/** Takes an unpacked value. Throws a `ValueError` whose path is in the guest's spelling. */
export function fromJavaScript(type: Type, value: Json): Json {
  switch (type.kind) {
    case 'list':
      if (!Array.isArray(value)) throw mismatch('an array', value);
      return value.map((item, at) => under(at, () => fromJavaScript(type.element, item)));
    case 'tuple':
      if (!Array.isArray(value) || value.length !== type.items.length)
        throw mismatch(`an array of ${type.items.length}`, value);
      return type.items.map((item, at) => under(at, () => fromJavaScript(item, value[at]!)));
    case 'option': {
      if (value === null) return null;
      if (type.inner.kind !== 'option') return fromJavaScript(type.inner, value);
      const { some } = fromTagged(optionCases(type.inner), value);
      return some === undefined ? null : wrapSome(type.inner, some);
    }
    case 'result':
      return fromTagged(resultCases(type), value);
    case 'variant':
      return fromTagged(type.cases, value);
    case 'record':
      return fromRecord(type, value);
    case 'flags': {
      const given = fieldsOf(value, type.flags.map(camelCase));
      const isSet = (key: string): Json => fromJavaScript(BOOL, getField(given, key) ?? false);
      return type.flags.filter((flag) => under(camelCase(flag), () => isSet(camelCase(flag))));
    }
    default:
      return fromPlain(type, value);
  }
}

const BOOL: Type = { kind: 'bool' };

const takeFloats: Refine = (type, readFloat) => {
  if (type.kind !== 'f32' && type.kind !== 'f64') return readFloat;
  return (value) => {
    if (typeof value === 'string') throw mismatch('a number', value);
    return readFloat(typeof value === 'number' && !isFinite(value) ? String(value) : value);
  };
};

/** Takes an unpacked value that is spelt as its JSON is, but for floats that JSON lacks. */
export function fromPlain(type: Type, value: Json): Json {
  if (!readers.has(type)) readers.set(type, compileReader(type, {}, takeFloats));
  return readers.get(type)!(value);
}

export function fieldsOf(value: Json, keys: string[]): JsonObject {
  if (!isJsonObject(value)) throw mismatch('an object', value);
  const unknown = Object.keys(value).find((key) => !keys.includes(key));
  if (unknown === undefined) return value;
  throw new ValueError(`unknown field \`${shorten(unknown)}\`${didYouMean(unknown, keys)}`);
}

function fromRecord({ fields }: TypeOf<'record'>, value: Json): JsonObject {
  const keys = fields.map(({ name }) => camelCase(name));
  const given = fieldsOf(value, keys);
  const pairs = fields.map(({ name, type }, at) => {
    const key = keys[at]!;
    const field = getField(given, key);
    if (field === undefined && type.kind !== 'option')
      throw new ValueError('this field is missing').within(key);
    return [name, under(key, () => fromJavaScript(type, field ?? null))];
  });
  return Object.fromEntries(pairs) as JsonObject;
}

function fromTagged(cases: Case[], value: Json): JsonObject {
  if (!isJsonObject(value) || typeof value.tag !== 'string')
    throw mismatch(`a case such as { tag: '${cases[0]!.name}' }`, value);
  const { tag, val = null } = fieldsOf(value, ['tag', 'val']);
  const names = cases.map(({ name }) => name);
  const name = under('tag', () => fromPlain({ kind: 'enum', cases: names }, tag!)) as string;
  const { type } = cases[names.indexOf(name)]!;
  if (!type && val !== null)
    throw new ValueError(`\`${name}\` has no value, but got ${describeValue(val)}`);
  return { [name]: type ? under('val', () => fromJavaScript(type, val)) : null };
}

/** Takes a value in its canonical form, and gives it packed. */
export function toJavaScript(type: Type, value: Json): Json {
  switch (type.kind) {
    case 'u64':
    case 's64':
      return `$n${value as bigint}`;
    case 'f32':
      return `$f${Math.fround(Number(value))}`;
    case 'f64':
      return typeof value === 'string' ? `$f${value}` : value;
    case 'char':
      return pack(String.fromCodePoint(value as number));
    case 'list':
      if (type.element.kind === 'u8')
        return `$b${Buffer.from(value as number[]).toString('base64')}`;
      return (value as Json[]).map((item) => toJavaScript(type.element, item));
    case 'tuple':
      return type.items.map((item, at) => toJavaScript(item, (value as Json[])[at]!));
    case 'option': {
      const { inner } = type;
      if (inner.kind !== 'option') return value === null ? null : toJavaScript(inner, value);
      const chosen: JsonObject =
        value === null ? { none: null } : { some: unwrapSome(inner, value) };
      return toTagged(optionCases(inner), chosen);
    }
    case 'result':
      return toTagged(resultCases(type), value as JsonObject);
    case 'variant':
      return toTagged(type.cases, value as JsonObject);
    case 'record':
      return Object.fromEntries(
        type.fields.map((field) => [
          camelCase(field.name),
          toJavaScript(field.type, (value as JsonObject)[field.name]!),
        ]),
      );
    case 'flags':
      return Object.fromEntries(
        type.flags.map((flag) => [camelCase(flag), (value as string[]).includes(flag)]),
      );
    default:
      return pack(value);
  }
}

function toTagged(cases: Case[], value: JsonObject): JsonObject {
  const { name, type } = cases.find((each) => Object.hasOwn(value, each.name))!;
  return type ? { tag: name, val: toJavaScript(type, value[name]!) } : { tag: name };
}
