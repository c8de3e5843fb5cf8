// Values at run time. They carry their own kind, as branches may differ in type.
import type { ExportedFunction, Json } from '@keelson/types';
import type { Content } from './content';

/** `null` is `none`. A `number` is a safe integer, and a `bigint` one beyond. */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | Float
  | { kind: 'char'; code: number }
  | { kind: 'some'; value: Value }
  | CaseValue
  | { kind: 'flags'; names: string[] }
  | { kind: 'list'; items: Value[] }
  | { kind: 'tuple'; items: Value[] }
  | RecordValue
  | Range
  | Worker
  | Resource
  | { kind: 'handle'; text: string; worker?: Worker }
  | Input;

export type Integer = number | bigint;

export interface Float {
  kind: 'float';
  value: number;
}

/** Of a result, variant or enum. The JSON of a `bare` one is just its name. */
export interface CaseValue {
  kind: 'case';
  name: string;
  payload: Value | undefined;
  bare: boolean;
  /** It was made by the built-in `raw(…)`. */
  raw?: true;
}

export interface RecordValue {
  kind: 'record';
  /** Each field's place in `values`. Records of one origin share it. */
  layout: Map<string, number>;
  values: Value[];
  /** It was written in the source with the fields of an HTTP response. */
  response: boolean;
}

export interface Range {
  kind: 'range';
  from: Integer;
  to: Integer | undefined;
  inclusive: boolean;
}

export interface Worker {
  kind: 'worker';
  component: string;
  name: string;
}

/** A resource known by its constructor's arguments. Making this value calls nothing. */
export interface Resource {
  kind: 'resource';
  worker: Worker;
  maker: ExportedFunction;
  args: Json[];
}

/** JSON whose meaning is still open: it is read as what each use needs. */
export interface Input {
  kind: 'input';
  /** Undefined if it is absent. */
  json: Json | undefined;
  /** Its strings may stand for numbers and booleans. */
  text: boolean;
  /** Its place, for messages. A root's step is a part of the request, or `result`. */
  parent: Input | undefined;
  step: string | number;
  /** Present where it may be read as bytes or as text. `json` is then the form that it prefers. */
  content?: Content;
}

export type Compound = Extract<Value, { kind: string }>;

export function is<Kind extends Compound['kind']>(
  value: Value | undefined,
  kind: Kind,
): value is Extract<Value, { kind: Kind }> {
  return typeof value === 'object' && value !== null && value.kind === kind;
}

export function float(value: number): Float {
  return { kind: 'float', value };
}

export function caseValue(name: string, payload: Value | undefined, bare = false): CaseValue {
  return { kind: 'case', name, payload, bare };
}

export function layoutOf(names: string[]): Map<string, number> {
  return new Map(names.map((name, at) => [name, at]));
}

export function record(
  layout: Map<string, number>,
  values: Value[],
  response = false,
): RecordValue {
  return { kind: 'record', layout, values, response };
}

const NOUNS = {
  boolean: 'a boolean',
  number: 'a number',
  bigint: 'a number',
  float: 'a number',
  string: 'a string',
  char: 'a char',
  some: 'an option',
  case: 'a variant',
  flags: 'flags',
  list: 'a list',
  tuple: 'a tuple',
  record: 'a record',
  range: 'a range',
  worker: 'a worker',
  resource: 'a resource',
  handle: 'a resource',
  input: 'JSON',
};

/** A value's kind in words. The items of a list must agree in it. */
export function describeKind(value: Value): string {
  if (value === null) return NOUNS.some;
  return NOUNS[typeof value === 'object' ? value.kind : (typeof value as keyof typeof NOUNS)];
}
