// Between canonical JSON and the values that jco's glue takes and gives. The type alone decides:
// the glue's values do not say what they are.
import {
  exactInteger,
  floatToJson,
  resultCases,
  setField,
  unwrapSome,
  wrapSome,
  type Case,
  type Json,
  type JsonObject,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { camelCase } from '@keelson/wit';

export interface HandleKeeper {
  lower(handle: number, type: TypeOf<'handle'>): unknown;
  lift(resource: unknown, type: TypeOf<'handle'>): number;
}

export interface Converter {
  lower(value: Json, handles: HandleKeeper): unknown;
  lift(value: unknown, handles: HandleKeeper): Json;
}

export interface Tagged {
  tag: string;
  val?: unknown;
}

export type Fields = Record<string, unknown>;

const SAME: Converter = { lower: (value) => value, lift: (value) => value as Json };

/** The glue copies a list of numbers in one go when it comes as a typed array. */
const TYPED_ARRAYS: Partial<Record<Type['kind'], new (items: never) => unknown>> = {
  u8: Uint8Array,
  s8: Int8Array,
  u16: Uint16Array,
  s16: Int16Array,
  u32: Uint32Array,
  s32: Int32Array,
  u64: BigUint64Array,
  s64: BigInt64Array,
  f32: Float32Array,
  f64: Float64Array,
};

export function compileConverter(type: Type): Converter {
  switch (type.kind) {
    case 'u64':
    case 's64':
      return {
        lower: (value) => BigInt(value as number),
        lift: (value) => exactInteger(value as bigint),
      };
    case 'f32':
    case 'f64':
      return { lower: Number, lift: (value) => floatToJson(type.kind, value as number) };
    case 'char':
      return {
        lower: (value) => String.fromCodePoint(value as number),
        lift: (value) => (value as string).codePointAt(0)!,
      };
    case 'list':
      return list(type.element, compileConverter(type.element));
    case 'tuple':
      return tuple(type.items.map(compileConverter));
    case 'option':
      return option(type.inner);
    case 'result':
      return variant(resultCases(type));
    case 'variant':
      return variant(type.cases);
    case 'record':
      return record(type);
    case 'flags':
      return flags(type.flags);
    case 'handle':
      return {
        lower: (value, handles) => handles.lower(value as number, type),
        lift: (value, handles) => handles.lift(value, type),
      };
    default:
      return SAME;
  }
}

export function list(element: Type, item: Converter): Converter {
  const TypedArray = TYPED_ARRAYS[element.kind];
  return {
    lower(value, handles) {
      const items =
        item === SAME ? value : (value as Json[]).map((each) => item.lower(each, handles));
      return TypedArray ? new TypedArray(items as never) : items;
    },
    lift(value, handles) {
      const items = value as ArrayLike<unknown>;
      const lifted = new Array<Json>(items.length);
      for (let at = 0; at < items.length; at++) lifted[at] = item.lift(items[at], handles);
      return lifted;
    },
  };
}

export function tuple(items: Converter[]): Converter {
  return {
    lower: (value, handles) => items.map((item, at) => item.lower((value as Json[])[at]!, handles)),
    lift: (value, handles) => items.map((item, at) => item.lift((value as unknown[])[at], handles)),
  };
}

/** Whether the glue may give `undefined` for a value of this type. */
function isNullable(type: Type): boolean {
  return type.kind === 'option' && !isNullable(type.inner);
}

function option(inner: Type): Converter {
  const some = compileConverter(inner);
  const tagged = isNullable(inner);
  return {
    lower(value, handles) {
      if (value === null) return tagged ? { tag: 'none' } : undefined;
      const val = some.lower(unwrapSome(inner, value), handles);
      return tagged ? { tag: 'some', val } : val;
    },
    lift(value, handles) {
      if (tagged ? (value as Tagged).tag === 'none' : value === undefined) return null;
      return wrapSome(inner, some.lift(tagged ? (value as Tagged).val : value, handles));
    },
  };
}

function variant(cases: Case[]): Converter {
  const payloads = new Map(cases.map(({ name, type }) => [name, type && compileConverter(type)]));
  return {
    lower(value, handles) {
      const tag = Object.keys(value as JsonObject)[0]!;
      return { tag, val: payloads.get(tag)?.lower((value as JsonObject)[tag]!, handles) };
    },
    lift(value, handles) {
      const { tag, val } = value as Tagged;
      return { [tag]: payloads.get(tag)?.lift(val, handles) ?? null };
    },
  };
}

function record(type: TypeOf<'record'>): Converter {
  const fields = type.fields.map((field) => ({
    name: field.name,
    key: camelCase(field.name),
    converter: compileConverter(field.type),
  }));
  return {
    lower(value, handles) {
      const lowered: Fields = {};
      for (const { name, key, converter } of fields) {
        lowered[key] = converter.lower((value as JsonObject)[name]!, handles);
      }
      return lowered;
    },
    lift(value, handles) {
      const lifted: JsonObject = {};
      for (const { name, key, converter } of fields) {
        setField(lifted, name, converter.lift((value as Fields)[key], handles));
      }
      return lifted;
    },
  };
}

function flags(names: string[]): Converter {
  const keys = names.map(camelCase);
  return {
    lower: (value) =>
      Object.fromEntries(names.map((name, at) => [keys[at], (value as string[]).includes(name)])),
    lift: (value) => names.filter((_name, at) => (value as Fields)[keys[at]!]),
  };
}
