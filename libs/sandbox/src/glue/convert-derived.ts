// Between the canonical JSON of a derived type and the glue's value for the WIT type that carries
// it. The two have their members in the same order (`derived/carrier.ts` of the WIT library).
import {
  getField,
  JsonError,
  parseJson,
  setField,
  stringifyJson,
  tagsOf,
  type Field,
  type Json,
  type JsonObject,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { camelCase, isUndefinable } from '@keelson/wit';
import { failure } from '../failure';
import { compileConverter, list, tuple, type Converter, type Fields, type Tagged } from './convert';

export function derivedConverter(type: Type, carrier: Type): Converter {
  switch (type.kind) {
    case 'any':
      return JSON_TEXT;
    case 'unit':
      return { lower: () => 'null', lift: () => null };
    case 'list': {
      const { element } = carrier as TypeOf<'list'>;
      return list(element, derivedConverter(type.element, element));
    }
    case 'tuple': {
      const { items } = carrier as TypeOf<'tuple'>;
      return tuple(type.items.map((item, at) => derivedConverter(item, items[at]!)));
    }
    case 'option':
      return option(derivedConverter(type.inner, (carrier as TypeOf<'option'>).inner));
    case 'map': {
      const element: Type = { kind: 'tuple', items: [type.key, type.value] };
      return map(derivedConverter({ kind: 'list', element }, carrier));
    }
    case 'enum':
      return renamed(type.cases, (carrier as TypeOf<'enum'>).cases);
    case 'record':
      return record(type.fields, carrier);
    case 'union':
      return union(type, carrier as TypeOf<'variant'>);
    default:
      return compileConverter(carrier);
  }
}

const JSON_TEXT: Converter = {
  lower: (value) => stringifyJson(value),
  lift(text) {
    try {
      return parseJson(text as string);
    } catch (error) {
      if (!(error instanceof JsonError)) throw error;
      throw failure('trap', `An \`unknown\` in the result cannot be read. ${error.message}`);
    }
  },
};

const option = (some: Converter): Converter => ({
  lower: (value, handles) => (value == null ? undefined : some.lower(value, handles)),
  lift: (value, handles) => (value === undefined ? null : some.lift(value, handles)),
});

const map = (pairs: Converter): Converter => ({
  lower: (value, handles) => pairs.lower(Object.entries(value as JsonObject), handles),
  lift: (value, handles) => Object.fromEntries(pairs.lift(value, handles) as [string, Json][]),
});

function renamed(names: string[], carried: string[]): Converter {
  const inward = new Map<Json, string>(names.map((name, at) => [name, carried[at]!]));
  const outward = new Map<unknown, string>(names.map((name, at) => [carried[at], name]));
  return { lower: (value) => inward.get(value), lift: (value) => outward.get(value)! };
}

/** Takes and gives `undefined` for a field that is absent. */
interface FieldConverter {
  lower(...given: Parameters<Converter['lower']>): unknown;
  lift(...given: Parameters<Converter['lift']>): Json | undefined;
}

function field({ type, optional }: Field, carrier: Type): FieldConverter {
  if (!optional) return derivedConverter(type, carrier);
  const { inner } = carrier as TypeOf<'option'>;
  const isFlat = isUndefinable(type);
  const some = derivedConverter(isFlat ? (type as TypeOf<'option'>).inner : type, inner);
  if (inner.kind !== 'option') {
    return {
      lower: (value, handles) =>
        value === undefined || (isFlat && value === null) ? undefined : some.lower(value, handles),
      lift: (value, handles) => (value === undefined ? undefined : some.lift(value, handles)),
    };
  }
  // The glue tells an absent field from one that is `null` by a tag.
  return {
    lower: (value, handles) =>
      value === undefined ? { tag: 'none' } : { tag: 'some', val: some.lower(value, handles) },
    lift: (value, handles) =>
      (value as Tagged).tag === 'none' ? undefined : some.lift((value as Tagged).val, handles),
  };
}

function record(fields: Field[], carrier: Type | undefined, start: JsonObject = {}): Converter {
  const members = fields.map((each, at) => {
    const { name, type } = (carrier as TypeOf<'record'>).fields[at]!;
    return { name: each.name, key: camelCase(name), converter: field(each, type) };
  });
  return {
    lower(value, handles) {
      const lowered: Fields = {};
      for (const { name, key, converter } of members)
        lowered[key] = converter.lower(getField(value as JsonObject, name)!, handles);
      return lowered;
    },
    lift(value, handles) {
      const lifted = { ...start };
      for (const { name, key, converter } of members) {
        const member = converter.lift((value as Fields)[key], handles);
        if (member !== undefined) setField(lifted, name, member);
      }
      return lifted;
    },
  };
}

function union(type: TypeOf<'union'>, carrier: TypeOf<'variant'>): Converter {
  const cases = tagsOf(type).map((literal, at) => {
    const { name, type: payload } = carrier.cases[at]!;
    const rest = type.cases[at]!.fields.filter((each) => each.name !== type.tag);
    return { literal, name, converter: record(rest, payload, { [type.tag]: literal }) };
  });
  const byLiteral = new Map(cases.map((each) => [each.literal as Json, each]));
  const byName = new Map(cases.map((each) => [each.name, each.converter]));
  return {
    lower(value, handles) {
      const { name, converter } = byLiteral.get((value as JsonObject)[type.tag]!)!;
      return { tag: name, val: converter.lower(value, handles) };
    },
    lift: (value, handles) =>
      byName.get((value as Tagged).tag)!.lift((value as Tagged).val, handles),
  };
}
