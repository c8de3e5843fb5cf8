// Checks JSON against a type and gives its canonical form: the one that guests receive, journals
// hold and callers get back. Reading a canonical value changes nothing.
import type { Parameter } from './component';
import { readDate } from './dates';
import { getField, isJsonObject, setField, type Json, type JsonObject } from './json';
import {
  resolveType,
  tagsOf,
  type Case,
  type Definitions,
  type Literal,
  type Type,
  type TypeOf,
} from './model';
import { didYouMean } from './nearest';
import { floatReader, integerReader, readChar } from './numbers';
import { unwrapSome, wrapSome } from './options';
import { printSignature } from './print';
import { counted, mismatch, shorten, ValueError } from './value-error';

/** Gives a handle its other form: callers see `worker://…`, journals and guests a number. */
export type HandleMapper = (value: Json, type: TypeOf<'handle'>) => Json;

/** Throws `ValueError`. Without a mapper, a handle is any string. */
export type Reader = (value: Json, mapHandle?: HandleMapper) => Json;

type Compile = (type: Type) => Reader;

/** Wraps the reader of a root type and of every type inside it, to check more than shape. */
export type Refine = (type: Type, read: Reader) => Reader;

export function compileReader(
  root: Type,
  definitions: Definitions = {},
  refine: Refine = (_type, read) => read,
): Reader {
  const compiled = new Map<Type, Reader>();
  const compile: Compile = (type) => {
    let reader = compiled.get(type);
    if (!reader) compiled.set(type, (reader = refine(type, build(type, compile, definitions))));
    return reader;
  };
  return compile(root);
}

/** Reads a call's positional parameters. Paths in its errors start with the parameter's name. */
export function compileParamsReader(
  params: Parameter[],
  refine?: Refine,
): (values: Json, mapHandle?: HandleMapper) => Json[] {
  const readers = params.map((param) => compileReader(param.type, {}, refine));
  const least = params.findLastIndex(({ optional }) => !optional) + 1;
  return (values, mapHandle) => {
    if (!Array.isArray(values) || values.length < least || values.length > params.length) {
      const count =
        (least < params.length ? `${least} to ` : '') + counted(params.length, 'parameter');
      throw mismatch(`an array of ${count} ${printSignature({ params })}`, values);
    }
    return readers.map((read, at) => under(params[at]!.name, read, values[at] ?? null, mapHandle));
  };
}

function under(step: string | number, read: Reader, value: Json, mapHandle?: HandleMapper): Json {
  try {
    return read(value, mapHandle);
  } catch (error) {
    throw error instanceof ValueError ? error.within(step) : error;
  }
}

function build(type: Type, compile: Compile, definitions: Definitions): Reader {
  switch (type.kind) {
    case 'any':
      return (value) => value;
    case 'unit':
      return readUnit;
    case 'bool':
      if (type.only) return literalReader(type.only);
      return (value) => {
        if (typeof value !== 'boolean') throw mismatch('true or false', value);
        return value;
      };
    case 'char':
      return readChar;
    case 'f32':
    case 'f64':
      return type.only ? literalReader(type.only) : floatReader(type.kind);
    case 'string':
      return type.inGuest === 'Date' ? readDate : readString;
    case 'list':
      return listReader(compile(type.element));
    case 'tuple':
      return tupleReader(type.items.map(compile));
    case 'option': {
      const { inner } = type;
      const read = compile(inner);
      return (value, mapHandle) =>
        value === null ? null : wrapSome(inner, read(unwrapSome(inner, value), mapHandle));
    }
    case 'result':
      return variantReader(resultCases(type), false, compile);
    case 'variant':
      return variantReader(type.cases, type.bare ?? false, compile);
    case 'record':
      return recordReader(type, compile);
    case 'union':
      return unionReader(type, compile);
    case 'enum':
      return literalReader(type.cases);
    case 'flags': {
      const read = listReader(literalReader(type.flags));
      return (value) => {
        const set = new Set(read(value) as string[]);
        return type.flags.filter((flag) => set.has(flag));
      };
    }
    case 'handle':
      return (value, mapHandle) => (mapHandle ? mapHandle(value, type) : readString(value));
    case 'map':
      return mapReader(compile(type.value));
    case 'ref':
      return (value, mapHandle) => compile(resolveType(type, definitions))(value, mapHandle);
    default:
      return integerReader(type.kind);
  }
}

/** A result is a variant with these two cases. */
export function resultCases(type: TypeOf<'result'>): Case[] {
  return [
    { name: 'ok', type: type.ok },
    { name: 'err', type: type.err },
  ];
}

function readUnit(value: Json): null {
  if (value !== null) throw mismatch('null', value);
  return null;
}

function readString(value: Json): string {
  if (typeof value !== 'string') throw mismatch('a string', value);
  if (!value.isWellFormed()) throw new ValueError('the string holds half of a surrogate pair');
  return value;
}

function listReader(read: Reader): Reader {
  return (value, mapHandle) => {
    if (!Array.isArray(value)) throw mismatch('an array', value);
    return value.map((item, at) => under(at, read, item, mapHandle));
  };
}

function tupleReader(readers: Reader[]): Reader {
  return (value, mapHandle) => {
    if (!Array.isArray(value) || value.length !== readers.length) {
      throw mismatch(`an array of ${readers.length}`, value);
    }
    return readers.map((read, at) => under(at, read, value[at]!, mapHandle));
  };
}

function mapReader(read: Reader): Reader {
  return (value, mapHandle) => {
    if (!isJsonObject(value)) throw mismatch('an object', value);
    const map: JsonObject = {};
    for (const [key, item] of Object.entries(value)) {
      setField(map, key, under(key, read, item, mapHandle));
    }
    return map;
  };
}

const MAX_LISTED_NAMES = 12;

function oneOf(names: Literal[]): string {
  const listed = names.slice(0, MAX_LISTED_NAMES).map((name) => `\`${name}\``);
  return `one of ${listed.join(', ')}${names.length > listed.length ? ', …' : ''}`;
}

function literalReader<Each extends Literal>(all: Each[]): (value: Json) => Each {
  const known = new Set<Json>(all);
  const names = all.filter((each) => typeof each === 'string');
  return (value) => {
    if (known.has(value)) return value as Each;
    const hint = typeof value === 'string' ? didYouMean(value, names) : '';
    throw new ValueError(mismatch(oneOf(all), value).reason + hint);
  };
}

function unionReader(type: TypeOf<'union'>, compile: Compile): Reader {
  const tags = tagsOf(type);
  const readTag = literalReader(tags);
  const readers = new Map<Json, Reader>(tags.map((tag, at) => [tag, compile(type.cases[at]!)]));
  return (value, mapHandle) => {
    if (!isJsonObject(value)) throw mismatch(`an object with \`${type.tag}\``, value);
    const tag = getField(value, type.tag);
    if (tag === undefined) throw new ValueError('this field is missing').within(type.tag);
    return readers.get(under(type.tag, readTag, tag))!(value, mapHandle);
  };
}

function variantReader(cases: Case[], bare: boolean, compile: Compile): Reader {
  const names = cases.map((each) => each.name);
  const readName = literalReader(names);
  const payloads = new Map(cases.map((each) => [each.name, each.type && compile(each.type)]));
  return (value, mapHandle) => {
    const keys =
      typeof value === 'string' ? [value] : isJsonObject(value) ? Object.keys(value) : [];
    if (keys.length !== 1) throw mismatch(`an object with exactly ${oneOf(names)}`, value);
    const name = readName(keys[0]!);
    const read = payloads.get(name);
    if (read && !isJsonObject(value)) throw mismatch(`{"${name}": …} with its value`, value);
    const payload = isJsonObject(value)
      ? under(name, read ?? readUnit, value[name]!, mapHandle)
      : null;
    return bare && !read ? name : { [name]: payload };
  };
}

function recordReader(type: TypeOf<'record'>, compile: Compile): Reader {
  const fields = type.fields.map((field) => ({ ...field, read: compile(field.type) }));
  const names = new Set(fields.map((field) => field.name));
  return (value, mapHandle) => {
    if (!isJsonObject(value))
      throw mismatch(`an object${type.name ? ` (${type.name})` : ''}`, value);
    if (!type.open) {
      for (const key of Object.keys(value)) {
        if (names.has(key)) continue;
        throw new ValueError(`unknown field \`${shorten(key)}\`${didYouMean(key, names)}`);
      }
    }
    const record: JsonObject = {};
    for (const { name, type: fieldType, optional, required, read } of fields) {
      const given = getField(value, name);
      if (given !== undefined) setField(record, name, under(name, read, given, mapHandle));
      else if (optional) continue;
      else if (fieldType.kind === 'option' && !required) setField(record, name, null);
      else throw new ValueError('this field is missing').within(name);
    }
    return record;
  };
}
