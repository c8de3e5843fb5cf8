// From a value to the canonical JSON of the type that is needed of it. This is where text is
// read, extra fields are dropped, and names cross from one style to another.
import {
  compileReader,
  didYouMean,
  formatPath,
  getField,
  isSomeWrapper,
  resolveType,
  resultCases,
  setField,
  shorten,
  tagsOf,
  ValueError,
  wrapSome,
  type Case,
  type Definitions,
  type Json,
  type JsonObject,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { RibError } from '../error';
import { spendBytes, spendNode, spendSteps, type Frame } from './frame';
import {
  asBoolean,
  asCase,
  asString,
  blame,
  childInput,
  contentOf,
  hasFields,
  inputField,
  isNone,
  missing,
  numericJson,
  single,
  unexpected,
} from './input';
import { handleOf, toJson } from './json';
import { findName } from './names';
import { entriesOf, recordField, sequenceOf } from './select';
import { toText } from './text';
import { is, type Value } from './value';

export type Convert = (frame: Frame, value: Value, depth: number) => Json;
type Compile = (type: Type) => Convert;

const converters = new WeakMap<Type, Convert>();

export function compileConvert(type: Type, definitions: Definitions = {}): Convert {
  let convert = converters.get(type);
  if (convert) return convert;
  const built = build(type, definitions);
  const keepsOptions = type.kind === 'option' || type.kind === 'any' || type.kind === 'ref';
  convert = (frame, value, depth) => {
    spendNode(frame, depth);
    // The JSON of `some(x)` is that of `x`.
    return built(frame, !keepsOptions && is(value, 'some') ? value.value : value, depth + 1);
  };
  converters.set(type, convert);
  return convert;
}

/** Where a mismatch lies within the value being converted. The request's own errors know. */
const places = new WeakMap<RibError, { reason: string; path: (string | number)[] }>();

export function convertAt(
  step: string | number,
  convert: Convert,
  frame: Frame,
  value: Value,
  depth: number,
): Json {
  try {
    return convert(frame, value, depth);
  } catch (error) {
    if (error instanceof RibError && error.fault === 'binding') {
      const place = places.get(error) ?? { reason: error.message, path: [] };
      places.set(error, place);
      place.path.unshift(step);
      error.message = `${formatPath(place.path)}: ${place.reason}`;
    }
    throw error;
  }
}

function build(type: Type, definitions: Definitions): Convert {
  const compile: Compile = (inner) => compileConvert(inner, definitions);
  switch (type.kind) {
    case 'any':
      return (frame, value, depth) => toJson(frame, value, depth - 1);
    case 'ref':
      return (frame, value, depth) =>
        compile(resolveType(type, definitions))(frame, value, depth - 1);
    case 'unit':
      return (frame, value) => {
        if (isNone(value) || (is(value, 'tuple') && value.items.length === 0)) return null;
        throw unexpected(frame, value, 'null');
      };
    case 'option':
      return optionConverter(type.inner, compile(type.inner));
    case 'list':
      return listConverter(type.element, compile(type.element));
    case 'tuple':
      return tupleConverter(type.items.map(compile));
    case 'record':
      return recordConverter(type, compile);
    case 'union':
      return unionConverter(type, compile);
    case 'map':
      return mapConverter(compile(type.key), compile(type.value));
    case 'result':
      return caseConverter(resultCases(type), false, compile);
    case 'variant':
      return caseConverter(type.cases, type.bare ?? false, compile);
    case 'enum':
      return caseConverter(
        type.cases.map((name) => ({ name })),
        true,
        compile,
      );
    case 'flags':
      return flagsConverter(type.flags);
    default:
      return scalarConverter(type);
  }
}

function scalarConverter(type: Type): Convert {
  const read = compileReader(type);
  const { kind } = type;
  const isText = kind === 'string' || kind === 'handle' || kind === 'char';
  return (frame, value) => {
    let json: Json | undefined;
    if (typeof value !== 'object' || value === null) json = value;
    else if (value.kind === 'input') {
      json = isText
        ? single(value)
        : kind === 'bool'
          ? (asBoolean(value) ?? value.json)
          : numericJson(value);
      if (json === undefined) throw missing(frame, value);
    } else if (value.kind === 'resource' && kind === 'handle') json = handleOf(frame, value);
    else json = (kind === 'string' ? asString(value) : undefined) ?? toJson(frame, value);
    if (typeof json === 'string') spendBytes(frame, json.length);
    try {
      return read(json);
    } catch (error) {
      throw error instanceof ValueError ? blame(frame, value, error.reason) : error;
    }
  };
}

function optionConverter(inner: Type, convert: Convert): Convert {
  // An empty form field or query value is how browsers say "nothing", unless text is wanted.
  const emptyIsNone = inner.kind !== 'string' && inner.kind !== 'any';
  return (frame, value, depth) => {
    if (isNone(value)) return null;
    let present = is(value, 'some') ? value.value : value;
    if (is(value, 'input')) {
      if (emptyIsNone && value.text && !value.content && value.json === '') return null;
      if (inner.kind === 'option' && isSomeWrapper(value.json))
        present = childInput(value, 'some', value.json.some);
    }
    return wrapSome(inner, convert(frame, present, depth - 1));
  };
}

function listConverter(element: Type, convert: Convert): Convert {
  const takesMap = element.kind === 'tuple';
  return (frame, value, depth) => {
    const content = element.kind === 'u8' && is(value, 'input') && contentOf(value);
    if (content) {
      spendBytes(frame, content.source.bytes.length);
      return content.numbers;
    }
    const items = takesMap && frame.loose ? entriesOf(frame, value) : sequenceOf(frame, value);
    if (is(value, 'range')) spendSteps(frame, items.length);
    const list: Json[] = [];
    for (let at = 0; at < items.length; at++)
      list.push(convertAt(at, convert, frame, items.at(at), depth));
    return list;
  };
}

function tupleConverter(converts: Convert[]): Convert {
  return (frame, value, depth) => {
    const items = sequenceOf(frame, value);
    if (items.length !== converts.length) {
      throw blame(frame, value, `expected ${converts.length} items, got ${items.length}`);
    }
    return converts.map((convert, at) => convertAt(at, convert, frame, items.at(at), depth));
  };
}

function recordConverter(type: TypeOf<'record'>, compile: Compile): Convert {
  const fields = type.fields.map((field) => ({ ...field, convert: compile(field.type) }));
  return (frame, value, depth) => {
    if (!is(value, 'record') && !(is(value, 'input') && hasFields(value))) {
      throw unexpected(frame, value, `an object${type.name ? ` (${type.name})` : ''}`);
    }
    const object: JsonObject = {};
    for (const { name, type: fieldType, optional, convert } of fields) {
      const given =
        value.kind === 'input' ? inputField(frame, value, name) : recordField(frame, value, name);
      const isNullable = fieldType.kind === 'option';
      const isAbsent =
        given === undefined || (is(given, 'input') && !given.content && given.json === undefined);
      if (optional && (isAbsent || (!isNullable && isNone(given)))) continue;
      if (given === undefined && !isNullable)
        throw blame(frame, value, `the field \`${name}\` is missing`);
      setField(object, name, convertAt(name, convert, frame, given ?? null, depth));
    }
    return object;
  };
}

function unionConverter(type: TypeOf<'union'>, compile: Compile): Convert {
  const tags = tagsOf(type);
  // The tags of one union are all strings, all numbers or all booleans.
  const tagType = type.cases[0]!.fields.find(({ name }) => name === type.tag)!.type;
  const anyTag = { ...tagType, [tagType.kind === 'enum' ? 'cases' : 'only']: tags } as Type;
  const convertTag = compile({ kind: 'record', fields: [{ name: type.tag, type: anyTag }] });
  const converts = new Map<Json, Convert>(tags.map((tag, at) => [tag, compile(type.cases[at]!)]));
  return (frame, value, depth) => {
    const tag = (convertTag(frame, value, depth - 1) as JsonObject)[type.tag]!;
    return converts.get(tag)!(frame, value, depth - 1);
  };
}

/** WIT has no maps: a component's is a list of pairs. */
function mapConverter(convertKey: Convert, convert: Convert): Convert {
  return (frame, value, depth) => {
    const object: JsonObject = {};
    const put = (key: Value, item: Value): void => {
      const name =
        typeof key === 'string' ? key : toText(frame, convertKey(frame, key, depth) as Value);
      spendBytes(frame, name.length);
      if (getField(object, name) !== undefined)
        throw blame(frame, key, `the key \`${shorten(name)}\` comes twice`);
      setField(object, name, convertAt(name, convert, frame, item, depth));
    };
    if (is(value, 'record')) {
      for (const [name, at] of value.layout) put(name, value.values[at]!);
      return object;
    }
    const entries = entriesOf(frame, value);
    for (let at = 0; at < entries.length; at++) {
      const pair = sequenceOf(frame, entries.at(at));
      if (pair.length !== 2) throw unexpected(frame, entries.at(at), 'a key and a value');
      put(pair.at(0), pair.at(1));
    }
    return object;
  };
}

/** Cases and flags written in Rib match in any style; those in data do so only in a contract. */
function pickName(frame: Frame, source: Value, given: string | undefined, names: string[]): string {
  const anyStyle = frame.loose || is(source, 'case') || is(source, 'flags');
  const name = given !== undefined && anyStyle ? findName(given, names) : given;
  if (name !== undefined && names.includes(name)) return name;
  const expected = `one of ${shorten(names.map((each) => `\`${each}\``).join(', '))}`;
  if (given === undefined) throw unexpected(frame, source, expected);
  throw blame(
    frame,
    source,
    `expected ${expected}, got \`${shorten(given)}\`${didYouMean(given, names)}`,
  );
}

function caseConverter(cases: Case[], bare: boolean, compile: Compile): Convert {
  const names = cases.map((each) => each.name);
  const payloads = new Map(cases.map(({ name, type }) => [name, type && compile(type)]));
  return (frame, value, depth) => {
    const given = asCase(frame, value);
    const name = pickName(frame, value, given?.name, names);
    const payload = given?.payload ?? null;
    const convert = payloads.get(name);
    spendBytes(frame, name.length);
    if (!convert) {
      convertAt(name, convertUnit, frame, payload, depth);
      return bare ? name : { [name]: null };
    }
    if (given?.bare && is(value, 'input'))
      throw unexpected(frame, value, `{"${name}": …} with its value`);
    return { [name]: convertAt(name, convert, frame, payload, depth) };
  };
}

const convertUnit = compileConvert({ kind: 'unit' });

function flagsConverter(flags: string[]): Convert {
  return (frame, value) => {
    if (is(value, 'record') && value.values.length === 0) return [];
    const items = sequenceOf(frame, value);
    spendSteps(frame, items.length);
    const set = new Set<string>();
    for (let at = 0; at < items.length; at++) {
      const item = items.at(at);
      set.add(pickName(frame, is(value, 'flags') ? value : item, asString(item), flags));
    }
    return flags.filter((flag) => set.has(flag));
  };
}
