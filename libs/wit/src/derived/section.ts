// The custom section in which a component holds its derived interface. It is a stored format, and
// comes with an upload, so nothing in it is believed until it has been held against the WIT.
import {
  formatBytes,
  INTEGER_KINDS,
  isJsonObject,
  literalsOf,
  parseJson,
  shorten,
  stringifyJson,
  tagsOf,
  type ExportedFunction,
  type Json,
  type JsonObject,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { MAX_EXPANDED_BYTES } from '../lower';
import { carrierOf } from './carrier';

export const DERIVED_SECTION = 'keelson:interface';

const FORMAT = 1;
const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u;

export function derivedSection(derived: ExportedFunction[]): string {
  const functions = derived.map(({ name, spelling, doc, params, result }) => ({
    name,
    spelling,
    doc,
    params,
    result,
  }));
  return stringifyJson({ format: FORMAT, functions });
}

/** The functions of a WIT, with the types that a section gives them. Throws if it is wrong. */
export function withDerivedTypes(declared: ExportedFunction[], text: string): ExportedFunction[] {
  if (text.length > MAX_EXPANDED_BYTES)
    throw new Error(`It is larger than ${formatBytes(MAX_EXPANDED_BYTES)}`);
  const section = parseJson(text);
  if (!isJsonObject(section) || section.format !== FORMAT)
    throw new Error(`It is not in format ${FORMAT}; was it built by a later Keelson?`);
  const listed = Array.isArray(section.functions) ? section.functions.filter(isJsonObject) : [];
  const byName = new Map(listed.map((each) => [each.name, each]));
  return declared.map((func) => {
    const given = byName.get(func.name);
    const derived = isFunction(given) && ({ ...func, ...given } as ExportedFunction);
    if (derived && func.kind === 'function' && isCarriedBy(derived, func)) return derived;
    throw new Error(`It does not fit the WIT of \`${shorten(func.name)}\``);
  });
}

function isCarriedBy(derived: ExportedFunction, declared: ExportedFunction): boolean {
  const outline = (types: (Type | undefined)[]): string =>
    JSON.stringify(types, ['kind', 'element', 'items', 'inner', 'fields', 'cases', 'type'])
      // Of an enum, only the number of cases counts.
      .replace(/(?<=[[,])"[^"]*"(?=[\],])/g, '0');
  const typesOf = ({ params, result }: ExportedFunction): (Type | undefined)[] => [
    ...params.map(({ type }) => type),
    result,
  ];
  const carriers = typesOf(derived).map((type) => type && carrierOf(type));
  return outline(carriers) === outline(typesOf(declared));
}

type Check = (value: Json | undefined) => boolean;

const isText: Check = (value) => typeof value === 'string';
const isIdentifier: Check = (value) => typeof value === 'string' && IDENTIFIER.test(value);
const is =
  (wanted: Json): Check =>
  (value) =>
    value === wanted;
const maybe =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);

/** A list that is not empty, and whose items differ in their `key`. */
const distinct =
  (check: Check, key = (item: Json): unknown => item): Check =>
  (value) => {
    const items = value as Json[];
    return (
      listOf(check)(value) && items.length > 0 && new Set(items.map(key)).size === items.length
    );
  };

const objectOf =
  (members: Record<string, Check>): Check =>
  (value) =>
    isJsonObject(value) &&
    Object.keys(value).every((key) => Object.hasOwn(members, key)) &&
    Object.entries(members).every(([key, check]) => check(value[key]));

const isType: Check = (value) => isJsonObject(value) && TYPES.get(value.kind)?.(value) === true;

const memberOf = (name: Check): Check =>
  objectOf({ name, type: isType, optional: maybe(is(true)), doc: maybe(isText) });

const nameOf = (member: Json): unknown => (member as JsonObject).name;

const typeOf = (kind: string, members: Record<string, Check> = {}): [string, Check] => [
  kind,
  objectOf({ kind: isText, name: maybe(isIdentifier), doc: maybe(isText), ...members }),
];

const isRecord: Check = (value) => isType(value) && (value as JsonObject).kind === 'record';
const [, isUnion] = typeOf('union', { tag: isText, cases: distinct(isRecord) });

function hasTags(union: TypeOf<'union'>): boolean {
  const tags = union.cases.map(({ fields }) => fields.find(({ name }) => name === union.tag));
  const kind = tags[0]?.type.kind;
  return (
    tags.every(
      (tag) => tag && !tag.optional && tag.type.kind === kind && literalsOf(tag.type)?.length === 1,
    ) && new Set(tagsOf(union)).size === tags.length
  );
}

const TYPES = new Map<Json | undefined, Check>([
  ...[...INTEGER_KINDS, 'f32', 'any', 'unit'].map((kind) => typeOf(kind)),
  typeOf('bool', { only: maybe(distinct((each) => typeof each === 'boolean')) }),
  typeOf('f64', { only: maybe(distinct(Number.isFinite)) }),
  typeOf('string', { format: maybe(is('date-time')), inGuest: maybe(is('Date')) }),
  typeOf('list', { element: isType, inGuest: maybe(is('Array')) }),
  typeOf('tuple', { items: listOf(isType) }),
  typeOf('option', {
    inner: (inner) => isType(inner) && (inner as JsonObject).kind !== 'option',
    inGuest: maybe(is('undefined')),
  }),
  typeOf('map', { key: objectOf({ kind: is('string') }), value: isType }),
  typeOf('enum', { cases: distinct(isText) }),
  typeOf('record', { fields: distinct(memberOf(isText), nameOf) }),
  ['union', (value) => isUnion(value) && hasTags(value as unknown as TypeOf<'union'>)],
]);

const isFunction = objectOf({
  name: isText,
  spelling: (value) => typeof value === 'string' && value.split('.').every(isIdentifier),
  doc: maybe(isText),
  params: listOf(memberOf(isIdentifier)),
  result: maybe(isType),
});
