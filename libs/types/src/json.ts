// Exact JSON. An integer is a `number` while that is exact, and a `bigint` beyond.
import { defaultLimits } from './limits';

export type Json = null | boolean | number | bigint | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

export class JsonError extends Error {
  override name = 'JsonError';
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads an own field only, so that `constructor` and the like are ordinary names. */
export function getField(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

/** Writes an own field, also one named `__proto__`. */
export function setField(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value;
  else {
    Object.defineProperty(object, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
}

/** The canonical form of an integer. */
export function exactInteger(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** Longer than any 64-bit integer by far; such a number is read as a float, in linear time. */
const MAX_EXACT_DIGITS = 40;
const LONG_NUMBER = /(?:^|[\s:,[])-?\d{16}/;

/** The native parser and printer carry big integers as strings that start with this. */
const MARK = `bigint-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');

export function parseJson(text: string, maxNesting: number = defaultLimits.nesting): Json {
  let value: Json;
  try {
    if (text.length > maxNesting) checkNesting(text, maxNesting);
    value = JSON.parse(text) as Json;
  } catch (error) {
    if (error instanceof JsonError) throw error;
    const cause = text.trim() === '' ? 'it is empty' : (error as Error).message;
    throw new JsonError(
      `Not valid JSON: ${cause.replace(/, (\.\.\.)?".*is not valid JSON$/s, '')}`,
    );
  }
  if (!LONG_NUMBER.test(text)) return value;
  return JSON.parse(markIntegers(text), (_key, each: Json) =>
    typeof each === 'string' && each.startsWith(MARK)
      ? exactInteger(BigInt(each.slice(MARK.length)))
      : each,
  ) as Json;
}

export function stringifyJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, undefined, indent) ?? 'null';
  } catch {
    const mark = (_key: string, each: unknown): unknown =>
      typeof each === 'bigint' ? `${MARK}${each}` : each;
    return JSON.stringify(value, mark, indent).replace(MARKED, '$1');
  }
}

/** Equal as JSON: the order of an object's keys, and how a number is held, do not count. */
export function jsonEquals(left: Json | undefined, right: Json | undefined): boolean {
  if (left === right) return true;
  if (typeof left === 'bigint' && typeof right === 'number') return `${left}` === `${right}`;
  if (typeof left === 'number' && typeof right === 'bigint') return jsonEquals(right, left);
  if (Array.isArray(left)) {
    return (
      Array.isArray(right) &&
      left.length === right.length &&
      left.every((item, index) => jsonEquals(item, right[index]))
    );
  }
  if (!isJsonObject(left) || !isJsonObject(right)) return false;
  const keys = Object.keys(left);
  return (
    keys.length === Object.keys(right).length &&
    keys.every((key) => jsonEquals(left[key], getField(right, key)))
  );
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The index of the quote that ends the string opened at `start`. */
function closingQuote(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function checkNesting(text: string, maxNesting: number): void {
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === 0x5d || code === 0x7d) depth--;
    else if ((code === 0x5b || code === 0x7b) && ++depth > maxNesting) {
      throw new JsonError(`JSON is nested deeper than the limit of ${maxNesting}`);
    }
  }
}

/** Turns each long integer in valid JSON into a marked string. */
function markIntegers(text: string): string {
  const token = /"|-?(\d+)([.eE][-+.eE\d]+)?/g;
  let marked = '';
  let copied = 0;
  for (let match = token.exec(text); match; match = token.exec(text)) {
    const [whole, digits, fraction] = match;
    if (digits === undefined) token.lastIndex = closingQuote(text, match.index) + 1;
    else if (!fraction && digits.length >= 16 && digits.length <= MAX_EXACT_DIGITS) {
      marked += `${text.slice(copied, match.index)}"${MARK}${whole}"`;
      copied = token.lastIndex;
    }
  }
  return marked + text.slice(copied);
}
