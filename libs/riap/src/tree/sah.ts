// Sah, the schema language of Rinci, as a projection of JSON Schema. So one projection serves both
// the functions that services declare and, through `toJsonSchema`, the type model.
import { getField, isJsonObject, type Json, type JsonSchema } from '@keelson/types';

export type SahType = 'int' | 'float' | 'bool' | 'buf' | 'str' | 'array' | 'hash' | 'any';

/** In normal form. Without `req` a value may be null; with `forbidden` it must be. */
export type Sah = [type: SahType, clauses: Clauses];

export type Clauses = {
  req?: 1;
  forbidden?: 1;
  summary?: string;
  default?: Json;
  min?: Json;
  max?: Json;
  min_len?: Json;
  max_len?: Json;
  match?: Json;
  in?: Json[];
  /** An array's element, or the choices of an `any`. */
  of?: Sah | Sah[];
  elems?: Sah[];
  keys?: Record<string, Sah>;
  req_keys?: string[];
  'keys.restrict'?: 0;
  each_key?: Sah;
  each_value?: Sah;
  /** The name of a type that is not spelled out here, as it recurs or the schema has grown large. */
  'x.keelson.ref'?: string;
};

/** Sah is inlined, and types that share parts would otherwise grow exponentially. */
const MAX_INLINED_REFS = 500;

export function toSah(root: JsonSchema, lookUp?: (ref: string) => JsonSchema): Sah {
  const open = new Set<string>();
  let inlined = 0;

  function project(schema: Json | undefined): Sah {
    if (!isJsonObject(schema)) return ['any', {}];
    if (typeof schema.$ref !== 'string') return structure(schema, project);
    const ref = schema.$ref;
    if (!lookUp || open.has(ref) || ++inlined > MAX_INLINED_REFS) {
      return ['any', { 'x.keelson.ref': ref }];
    }
    open.add(ref);
    const sah = project(lookUp(ref));
    open.delete(ref);
    return sah;
  }
  return project(root);
}

type Project = (schema: Json | undefined) => Sah;

function structure(schema: JsonSchema, project: Project): Sah {
  const choices = schema.anyOf ?? schema.oneOf;
  if (Array.isArray(choices)) return union(choices.map(project));
  if (schema.contentEncoding) return ['buf', { req: 1 }];
  if (schema.not) return ['any', { req: 1, in: [] }];

  const values = schema.const === undefined ? (schema.enum as Json[] | undefined) : [schema.const];
  const clauses = (more: Clauses): Clauses =>
    Object.fromEntries(
      Object.entries({ req: 1, in: values, default: schema.default, ...more }).filter(
        ([, value]) => value !== undefined,
      ),
    );
  switch (schema.type ?? (values && typeof values[0])) {
    case 'null':
      return ['any', { forbidden: 1 }];
    case 'boolean':
      return ['bool', clauses({})];
    case 'integer':
      return ['int', clauses({ min: schema.minimum, max: schema.maximum })];
    case 'number':
      return ['float', clauses({ min: schema.minimum, max: schema.maximum })];
    case 'string':
      return [
        'str',
        clauses({ min_len: schema.minLength, max_len: schema.maxLength, match: schema.pattern }),
      ];
    case 'array': {
      const items = schema.prefixItems ?? schema.items;
      const content = Array.isArray(items) ? { elems: items.map(project) } : { of: project(items) };
      return ['array', clauses({ ...content, min_len: schema.minItems, max_len: schema.maxItems })];
    }
    case 'object':
      return ['hash', clauses(hashClauses(schema, project))];
    default:
      return ['any', {}];
  }
}

function hashClauses(schema: JsonSchema, project: Project): Clauses {
  if (isJsonObject(schema.properties)) {
    const keys = Object.entries(schema.properties).map(([key, each]) => [key, project(each)]);
    return {
      keys: Object.fromEntries(keys) as Record<string, Sah>,
      req_keys: (schema.required ?? []) as string[],
      ...(schema.additionalProperties !== false && { 'keys.restrict': 0 }),
    };
  }
  const [patterned] = isJsonObject(schema.patternProperties)
    ? Object.values(schema.patternProperties)
    : [];
  return {
    each_key: ['str', { req: 1 }],
    each_value: project(patterned ?? getField(schema, 'additionalProperties')),
    min_len: schema.minProperties,
    max_len: schema.maxProperties,
  };
}

function union(all: Sah[]): Sah {
  const nullable = all.some(([, clauses]) => !clauses.req);
  const isNames = ([type, clauses]: Sah): boolean => type === 'str' && clauses.in !== undefined;
  const names = all.filter(isNames).flatMap(([, clauses]) => clauses.in!);
  const choices = all.filter((each) => !each[1].forbidden && !isNames(each));
  if (names.length > 0) choices.unshift(['str', { req: 1, in: names }]);
  if (choices.length === 0) return ['any', { forbidden: 1 }];
  const [type, only]: Sah = choices.length === 1 ? choices[0]! : ['any', { of: choices }];
  const clauses: Clauses = { req: 1, ...only };
  if (nullable) delete clauses.req;
  return [type, clauses];
}

/** The choices of an `any`; nothing for any other schema. */
export function choicesOf([type, { of }]: Sah): Sah[] {
  return type === 'any' && of ? (of as Sah[]) : [];
}

export function elementOf(schema: Sah, index: number): Sah | undefined {
  const [type, { of, elems }] = schema;
  return type === 'array' ? (elems ? elems[index] : (of as Sah)) : undefined;
}

/** The words that a value of this schema can be: enum cases, flags, booleans, bare variant cases. */
export function wordsOf(schema: Sah): string[] {
  const [type, clauses] = schema;
  if (clauses.in) return clauses.in.map(String);
  if (type === 'bool') return ['false', 'true'];
  if (type === 'array') return clauses.of ? wordsOf(clauses.of as Sah) : [];
  const keys = Object.entries(clauses.keys ?? {});
  if (keys.length === 1 && keys[0]![1][1].forbidden) return [keys[0]![0]];
  return choicesOf(schema).flatMap(wordsOf);
}
