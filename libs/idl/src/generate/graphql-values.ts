// Between a contract's JSON and the values of its GraphQL projection.
import {
  exactInteger,
  getField,
  isJsonObject,
  resolveType,
  setField,
  shorten,
  stringifyJson,
  ValueError,
  type Definitions,
  type Json,
  type JsonObject,
  type Type,
} from '@keelson/types';
import { createNamer } from '../names';

const LITERALS = ['true', 'false', 'null'];

/** GraphQL keeps three words for itself. As variants, they gain an underscore. */
export function enumValueNames(cases: string[]): string[] {
  if (!cases.some((name) => LITERALS.includes(name))) return cases;
  const namer = createNamer(cases);
  return cases.map((name) => (LITERALS.includes(name) ? namer(`${name}_`) : name));
}

function rename(value: string, from: string[], to: string[]): string {
  return to[from.indexOf(value)] ?? value;
}

/** From an argument that GraphQL has coerced. The result still needs validating. */
export function fromGraphql(written: Type, value: Json, definitions: Definitions): Json {
  const type = resolveType(written, definitions);
  const convert = (inner: Type, each: Json): Json => fromGraphql(inner, each, definitions);
  if (value === null) return null;
  switch (type.kind) {
    case 'unit':
      return value === true ? null : value;
    case 's64':
      return typeof value === 'string' && /^-?\d{1,20}$/.test(value)
        ? exactInteger(BigInt(value))
        : value;
    case 'option':
      return convert(type.inner, value);
    case 'enum':
      if (typeof value !== 'string' || type.cases.every((name) => !LITERALS.includes(name)))
        return value;
      return rename(value, enumValueNames(type.cases), type.cases);
    case 'list':
      return (value as Json[]).map((item) => convert(type.element, item));
    case 'map': {
      const map: JsonObject = {};
      for (const entry of value as JsonObject[]) {
        const key = convert(type.key, entry.key!);
        const text = typeof key === 'string' ? key : stringifyJson(key);
        if (Object.hasOwn(map, text))
          throw new ValueError(`the key \`${shorten(text)}\` is given twice`);
        setField(map, text, convert(type.value, entry.value ?? null));
      }
      return map;
    }
    case 'record':
    case 'variant':
      return Object.fromEntries(
        (type.kind === 'record' ? type.fields : type.cases).flatMap((member) => {
          const given = getField(value as JsonObject, member.name);
          return given === undefined
            ? []
            : [[member.name, convert(member.type ?? { kind: 'unit' }, given)]];
        }),
      );
    default:
      return value;
  }
}

/** From a validated value. */
export function toGraphql(written: Type, value: Json, definitions: Definitions): Json {
  const type = resolveType(written, definitions);
  const convert = (inner: Type, each: Json): Json => toGraphql(inner, each, definitions);
  if (value === null) return null;
  switch (type.kind) {
    case 'option':
      return convert(type.inner, value);
    case 'enum':
      return LITERALS.includes(value as string)
        ? rename(value as string, type.cases, enumValueNames(type.cases))
        : value;
    case 'list':
      return (value as Json[]).map((item) => convert(type.element, item));
    case 'map':
      return Object.entries(value as JsonObject).map(([key, item]) => ({
        key: convert(type.key, keyFromText(type.key, key)),
        value: convert(type.value, item),
      }));
    case 'record':
      return Object.fromEntries(
        type.fields.map((field) => [
          field.name,
          convert(field.type, getField(value as JsonObject, field.name) ?? null),
        ]),
      );
    case 'variant': {
      const [name, payload] = isJsonObject(value)
        ? Object.entries(value)[0]!
        : [value as string, null];
      const inner = type.cases.find((each) => each.name === name)?.type;
      return {
        _case: name,
        [name]: !inner || inner.kind === 'unit' ? true : convert(inner, payload),
      };
    }
    default:
      return value;
  }
}

function keyFromText(type: Type, text: string): Json {
  if (type.kind === 's64') return exactInteger(BigInt(text));
  if (type.kind === 'bool') return text === 'true';
  return type.kind === 'f32' || type.kind === 'f64' ? Number(text) : text;
}
