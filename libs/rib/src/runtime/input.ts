// Reading the request. Text becomes a number, boolean or result only where one is asked for.
import {
  describeValue,
  exactInteger,
  formatPath,
  getField,
  isJsonObject,
  shorten,
  type Json,
  type JsonObject,
} from '@keelson/types';
import type { RibError } from '../error';
import { Content, fileField } from './content';
import { parseCookies } from './cookies';
import { failure, spendScan, spendSteps, type Frame } from './frame';
import { findName } from './names';
import {
  caseValue,
  describeKind,
  float,
  is,
  type CaseValue,
  type Float,
  type Input,
  type Integer,
  type Value,
} from './value';

export type RequestPart = 'path' | 'query' | 'header' | 'cookies' | 'body' | 'raw' | 'auth';

export function rootInput(
  step: RequestPart | 'result',
  json: Json | undefined,
  text = false,
): Input {
  return { kind: 'input', json, text, parent: undefined, step };
}

export function childInput(parent: Input, step: string | number, json: Json | undefined): Input {
  if (!(json instanceof Content)) return { kind: 'input', json, text: parent.text, parent, step };
  return {
    kind: 'input',
    // Megabytes are not turned into numbers or text for a binding that needs only the other.
    get json() {
      return json.toJSON();
    },
    text: true,
    parent,
    step,
    content: json,
  };
}

/** The content of an input where one value is needed: of several files, the first. */
export function contentOf(input: Input): Content | undefined {
  if (input.content || !input.text || !Array.isArray(input.json)) return input.content;
  return input.json[0] instanceof Content ? input.json[0] : undefined;
}

export function requestPart({ request }: Frame, part: RequestPart): Input {
  if (part === 'body') return rootInput(part, request.body, request.textBody);
  if (part === 'auth') return rootInput(part, request.auth);
  if (part === 'cookies') return rootInput(part, parseCookies(request.headers?.cookie), true);
  if (part === 'raw') {
    const raw = { headers: request.headers ?? {}, ...request.raw };
    return rootInput(part, raw as Json, true);
  }
  return rootInput(part, (request[part === 'header' ? 'headers' : part] ?? {}) as Json, true);
}

/** Blames the request if `value` came from it, and otherwise the binding. */
export function blame(frame: Frame, value: Value | undefined, reason: string): RibError {
  if (!is(value, 'input')) return failure(frame, 'binding', reason);
  const path: (string | number)[] = [];
  for (let each: Input | undefined = value; each; each = each.parent) {
    path.push(typeof each.step === 'string' ? shorten(each.step) : each.step);
  }
  const field = formatPath(path.reverse());
  const content = contentOf(value);
  if (content && content.text === undefined) reason += '; these bytes are not UTF-8 text';
  return path[0] === 'result'
    ? failure(frame, 'binding', `${field}: ${reason}`)
    : failure(frame, 'request', `${field}: ${reason}`, field);
}

export function unexpected(frame: Frame, value: Value, expected: string): RibError {
  if (!is(value, 'input')) {
    return blame(
      frame,
      value,
      `expected ${expected}, got ${value === null ? 'none' : describeKind(value)}`,
    );
  }
  if (value.json === undefined) return missing(frame, value);
  if (isOverflow(value.json)) return overflow(frame, value)!;
  return blame(frame, value, `expected ${expected}, got ${describeValue(value.json)}`);
}

/** JSON can write a number such as 1e999, which no type holds. */
export function isOverflow(json: Json | undefined): boolean {
  return typeof json === 'number' && !Number.isFinite(json);
}

/** The error for the first such number within an input, if there is one. */
export function overflow(frame: Frame, input: Input): RibError | undefined {
  const { json } = input;
  if (isOverflow(json)) return blame(frame, input, 'this number is too large for any type');
  if (typeof json !== 'object' || json === null || input.content) return undefined;
  for (const [step, each] of Array.isArray(json) ? json.entries() : Object.entries(json)) {
    const error = overflow(frame, childInput(input, step, each));
    if (error) return error;
  }
  return undefined;
}

/** Names the outermost part that is absent. */
export function missing(frame: Frame, input: Input): RibError {
  let absent = input;
  while (absent.parent && absent.parent.json === undefined) absent = absent.parent;
  return blame(frame, absent, 'this is required, but missing');
}

export function keysOf(frame: Frame, object: JsonObject): string[] {
  const keys = Object.keys(object);
  spendSteps(frame, keys.length >> 2);
  return keys;
}

export function hasFields(input: Input): boolean {
  return contentOf(input)?.source.file !== undefined || isJsonObject(input.json);
}

/** A field of what is absent or `null` is absent too. */
export function inputField(frame: Frame, input: Input, name: string): Input {
  const content = contentOf(input);
  if (content?.source.file) return childInput(input, name, fileField(content, name));
  const { json } = input;
  if (json == null) return childInput(input, name, undefined);
  if (!isJsonObject(json)) throw unexpected(frame, input, 'an object');
  const part = input.parent ? undefined : input.step;
  const isHeader = part === 'header' || (input.parent?.step === 'raw' && !input.parent.parent);
  let key = isHeader ? name.toLowerCase() : part === 'raw' && name === 'header' ? 'headers' : name;
  let found = getField(json, key);
  if (found === undefined && part === 'path') {
    return inputField(frame, requestPart(frame, 'query'), name);
  }
  if (found === undefined && frame.loose && !isHeader && part !== 'cookies') {
    key = findName(name, keysOf(frame, json)) ?? name;
    found = getField(json, key);
  }
  return childInput(input, key, found);
}

/** The items of an array. Text that came once is a list of one, as it might have been repeated. */
export function inputItems(frame: Frame, input: Input): Json[] {
  if (input.content?.source.file) return [input.content as unknown as Json];
  if (Array.isArray(input.json)) return input.json;
  if (input.text && typeof input.json === 'string') return [input.json];
  throw unexpected(frame, input, 'an array');
}

/** The JSON of an input where one value is needed: of repeated text, the first. */
export function single(input: Input): Json | undefined {
  const content = contentOf(input);
  if (content) return content.text ?? content.numbers;
  return input.text && Array.isArray(input.json) ? input.json[0] : input.json;
}

const INTEGER_TEXT = /^[-+]?\d{1,40}$/;
const FLOAT_TEXT = /^[-+]?(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,4})?$/;

/** An input's JSON where a number is needed. What is no number stays as it is. */
export function numericJson(input: Input): Json | undefined {
  const json = single(input);
  if (!input.text || typeof json !== 'string') return json;
  if (INTEGER_TEXT.test(json))
    return json.length < 16 ? Number(json) + 0 : exactInteger(BigInt(json));
  return FLOAT_TEXT.test(json) && Number.isFinite(Number(json)) ? Number(json) : json;
}

export function asNumber(value: Value): Integer | Float | undefined {
  if (typeof value === 'number' || typeof value === 'bigint' || is(value, 'float')) return value;
  if (!is(value, 'input')) return undefined;
  const json = numericJson(value);
  if (typeof json === 'bigint') return json;
  if (typeof json !== 'number' || isOverflow(json)) return undefined;
  // The text "3.0" says that it is a float; JSON's 3.0 has lost that by now.
  const text = single(value);
  const isInteger = typeof text === 'string' ? INTEGER_TEXT.test(text) : Number.isSafeInteger(json);
  return isInteger ? json : float(json);
}

export function asBoolean(value: Value): boolean | undefined {
  if (typeof value === 'boolean') return value;
  if (!is(value, 'input')) return undefined;
  const json = single(value);
  if (value.text && (json === 'true' || json === 'false')) return json === 'true';
  // A checkbox is sent as `on`, or not at all.
  if (json === 'on' && value.text && ['body', 'query'].includes(partOf(value))) return true;
  if (json === undefined && value.text && partOf(value) === 'body') return false;
  return typeof json === 'boolean' ? json : undefined;
}

/** The part of the request that an input is a field of, if that part is present. */
function partOf({ parent }: Input): string {
  return parent && !parent.parent && isJsonObject(parent.json) ? String(parent.step) : '';
}

/** Also a char, and a case without payload. */
export function asString(value: Value): string | undefined {
  if (typeof value === 'string') return value;
  if (is(value, 'char')) return String.fromCodePoint(value.code);
  if (is(value, 'case')) return value.payload === undefined ? value.name : undefined;
  const json = is(value, 'input') ? single(value) : undefined;
  return typeof json === 'string' ? json : undefined;
}

/** Reads `{"name": …}`, `"name"`, and a result written as `"ok(…)"` or `"err(…)"`. */
export function asCase(frame: Frame, value: Value): CaseValue | undefined {
  if (typeof value === 'string') return caseValue(value, undefined, true);
  if (!is(value, 'input')) return is(value, 'case') ? value : undefined;
  const json = single(value);
  if (typeof json === 'string') {
    spendScan(frame, json);
    const name = json.endsWith(')') ? /^(ok|err)\(/.exec(json)?.[1] : undefined;
    if (!name) return caseValue(json, undefined, true);
    return caseValue(name, {
      ...value,
      json: json.slice(name.length + 1, -1),
      text: true,
      content: undefined,
    });
  }
  if (!isJsonObject(json)) return undefined;
  const [name, other] = keysOf(frame, json);
  if (name === undefined || other !== undefined) return undefined;
  return caseValue(name, childInput(value, name, json[name]));
}

export function isNone(value: Value): boolean {
  return value === null || (is(value, 'input') && !value.content && value.json == null);
}

export function needNumber(frame: Frame, value: Value): Integer | Float {
  const number = asNumber(value);
  if (number === undefined) throw unexpected(frame, value, 'a number');
  return number;
}

export function needInteger(frame: Frame, value: Value): Integer {
  const number = asNumber(value);
  if (number === undefined || typeof number === 'object')
    throw unexpected(frame, value, 'an integer');
  return number;
}

export function needBoolean(frame: Frame, value: Value): boolean {
  const truth = asBoolean(value);
  if (truth === undefined) throw unexpected(frame, value, 'true or false');
  return truth;
}
