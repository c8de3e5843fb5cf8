// What a form holds, and the arguments that it makes. Both follow from a function's Sah schemas.
import { choicesOf, type FunctionMeta, type Sah } from '@keelson/riap';
import { parseJson, setField, type Json, type JsonObject } from '@keelson/types';

export interface Field {
  name: string;
  /** The names from the argument down to this field, joined by dots. */
  path: string;
  schema: Sah;
  isRequired: boolean;
  /** Those of a record, which has no input of its own. */
  fields?: Field[];
  /** The values that it can have, if they can be listed. */
  options?: Json[];
}

/** The text of each input, by its field's path. */
export type Draft = ReadonlyMap<string, string>;

export interface Reading {
  args: JsonObject;
  /** By path. */
  problems: Map<string, string>;
}

/** Deeper records are written as JSON. */
const MAX_FORM_DEPTH = 3;
const MAX_EXAMPLE_DEPTH = 4;
const MAX_EXAMPLES = 8;

export function fieldsOf({ args }: Pick<FunctionMeta, 'args'>): Field[] {
  return Object.entries(args)
    .sort(([, left], [, right]) => left.pos - right.pos)
    .map(([name, { schema, req }]) => fieldOf([name], schema, req === 1));
}

function fieldOf(names: string[], schema: Sah, isRequired: boolean): Field {
  const [type, { keys = {}, req_keys = [], in: values, req }] = schema;
  const field = { name: names.at(-1)!, path: names.join('.'), schema, isRequired };
  if (type === 'bool') return { ...field, options: [true, false] };
  if (values) return { ...field, options: values };
  if (Object.keys(keys).length === 0 || names.length > MAX_FORM_DEPTH || (isRequired && !req))
    return field;
  const fields = Object.entries(keys).map(([key, each]) =>
    fieldOf([...names, key], each, req_keys.includes(key)),
  );
  return { ...field, fields };
}

/** Bytes are left out, as they come from a file. */
export function readDraft(fields: Field[], draft: Draft): Reading {
  const problems = new Map<string, string>();
  const isBlank = (field: Field): boolean => field.fields?.every(isBlank) ?? !draft.get(field.path);

  function readRecord(members: Field[]): JsonObject {
    const record: JsonObject = {};
    for (const field of members) {
      if (field.schema[0] === 'buf' || (!field.isRequired && isBlank(field))) continue;
      try {
        setField(
          record,
          field.name,
          field.fields ? readRecord(field.fields) : readText(field, draft.get(field.path) ?? ''),
        );
      } catch (error) {
        problems.set(field.path, (error as Error).message);
      }
    }
    return record;
  }
  return { args: readRecord(fields), problems };
}

function readText({ schema: [type, { req }], options }: Field, text: string): Json {
  if (type === 'str' && !options) return text;
  if (text.trim() === '') {
    if (req) throw new Error(options ? 'Choose a value.' : 'Enter a value.');
    return null;
  }
  if (options) return options.find((each) => String(each) === text) ?? null;
  if (type !== 'int') return parseJson(text);
  if (!/^\s*-?\d+\s*$/.test(text)) throw new Error('Enter a whole number.');
  return parseJson(BigInt(text).toString());
}

/** A value of each form that the schema takes, to start typing from. */
export function examplesOf(schema: Sah): Json[] {
  const choices = choicesOf(schema);
  if (choices.length === 0) return schema[0] === 'any' ? [] : [exampleOf(schema, 0)];
  return choices.slice(0, MAX_EXAMPLES).map((each) => exampleOf(each, 0));
}

function exampleOf(schema: Sah, depth: number): Json {
  const [type, { in: values, min, elems, of, keys = {} }] = schema;
  const inner = (each: Sah | undefined): Json =>
    each && depth < MAX_EXAMPLE_DEPTH ? exampleOf(each, depth + 1) : null;
  if (values) return values[0] ?? null;
  switch (type) {
    case 'int':
    case 'float':
      return Number(min) > 0 ? min! : 0;
    case 'bool':
      return false;
    case 'str':
    case 'buf':
      return '';
    case 'array':
      return (elems ?? (of ? [of as Sah] : [])).map(inner);
    case 'hash':
      return Object.fromEntries(Object.entries(keys).map(([key, each]) => [key, inner(each)]));
    case 'any':
      return inner(choicesOf(schema)[0]);
  }
}
