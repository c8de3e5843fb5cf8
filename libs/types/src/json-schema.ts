// Projects a type to JSON Schema 2020-12, which is also what TypeBox and OpenAPI 3.1 speak.
import { resultCases } from './codec';
import { exactInteger, type Json, type JsonObject } from './json';
import { INTEGER_BOUNDS, isIntegerType, type Bounds, type Case, type Type } from './model';

export type JsonSchema = JsonObject;

/** The schema of a type's canonical JSON. A `ref` points to `refPrefix` plus its name. */
export function toJsonSchema(type: Type, refPrefix = '#/$defs/'): JsonSchema {
  const schema = structure(type, (inner) => toJsonSchema(inner, refPrefix), refPrefix);
  return type.doc ? { ...schema, description: type.doc } : schema;
}

function structure(type: Type, project: (type: Type) => JsonSchema, refPrefix: string): JsonSchema {
  switch (type.kind) {
    case 'any':
      return {};
    case 'unit':
      return { type: 'null' };
    case 'bool':
      return { type: 'boolean', ...(type.only && { enum: type.only }) };
    case 'char':
      return { type: 'integer', minimum: 0, maximum: 0x10ffff };
    case 'f32':
    case 'f64':
      return {
        type: 'number',
        format: type.kind === 'f32' ? 'float' : 'double',
        ...bounds(type.range, 'minimum', 'maximum'),
        ...(type.only && { enum: type.only }),
      };
    case 'string':
      return {
        type: 'string',
        ...(type.format && { format: type.format === 'url' ? 'uri' : type.format }),
        ...bounds(type.length, 'minLength', 'maxLength'),
      };
    case 'list':
      return {
        type: 'array',
        items: project(type.element),
        ...bounds(type.length, 'minItems', 'maxItems'),
      };
    case 'tuple':
      return {
        type: 'array',
        ...(type.items.length > 0 && { prefixItems: type.items.map(project) }),
        minItems: type.items.length,
        maxItems: type.items.length,
      };
    case 'option': {
      const inner = project(type.inner);
      const wrapped = type.inner.kind === 'option' ? [singleField('some', inner)] : [];
      return { anyOf: [inner, ...wrapped, { type: 'null' }] };
    }
    case 'result':
      return cases(resultCases(type), false, project);
    case 'variant':
      return cases(type.cases, type.bare ?? false, project);
    case 'record':
      return {
        type: 'object',
        properties: Object.fromEntries(
          type.fields.map((field) => [
            field.name,
            { ...project(field.type), ...(field.doc && { description: field.doc }) },
          ]),
        ),
        required: type.fields
          .filter((field) => !field.optional && (field.required || field.type.kind !== 'option'))
          .map((field) => field.name),
        ...(!type.open && { additionalProperties: false }),
      };
    case 'union':
      return { anyOf: type.cases.map(project) };
    case 'enum':
      return names(type.cases);
    case 'flags':
      return { type: 'array', items: names(type.flags), uniqueItems: true };
    case 'handle':
      return { type: 'string', pattern: '^worker://' };
    case 'map':
      return {
        type: 'object',
        propertyNames: keySchema(type.key, project),
        additionalProperties: project(type.value),
        ...bounds(type.length, 'minProperties', 'maxProperties'),
      };
    case 'ref':
      return { $ref: refPrefix + type.ref };
    default: {
      const { min, max } = INTEGER_BOUNDS[type.kind];
      return {
        type: 'integer',
        minimum: type.range?.min ?? exactInteger(min),
        maximum: type.range?.max ?? exactInteger(max),
      };
    }
  }
}

/** Keys are text, whatever their type. */
function keySchema(key: Type, project: (type: Type) => JsonSchema): JsonSchema {
  if (isIntegerType(key)) return { pattern: '^(0|-?[1-9][0-9]*)$' };
  if (key.kind === 'bool') return names(['true', 'false']);
  return key.kind === 'f32' || key.kind === 'f64' ? { pattern: '^-?[0-9]' } : project(key);
}

function bounds(range: Bounds | undefined, minKey: string, maxKey: string): JsonSchema {
  return {
    ...(range?.min !== undefined && { [minKey]: range.min }),
    ...(range?.max !== undefined && { [maxKey]: range.max }),
  };
}

/** JSON Schema allows no empty `enum` or `anyOf`. */
const NEVER: JsonSchema = { not: {} };

function names(values: string[]): JsonSchema {
  return values.length ? { type: 'string', enum: values } : NEVER;
}

function singleField(name: string, schema: Json): JsonSchema {
  return {
    type: 'object',
    properties: { [name]: schema },
    required: [name],
    additionalProperties: false,
  };
}

function cases(all: Case[], bare: boolean, project: (type: Type) => JsonSchema): JsonSchema {
  const choices = all.map(({ name, type }) =>
    bare && !type ? names([name]) : singleField(name, project(type ?? { kind: 'unit' })),
  );
  return choices.length ? { anyOf: choices } : NEVER;
}
