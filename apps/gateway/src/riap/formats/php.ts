// PHP's `serialize` format, as plain data only: objects and references are refused.
import { readText, RiapError } from '@keelson/riap';
import { exactInteger, isJsonObject, setField, type Json, type JsonObject } from '@keelson/types';

const MAX_NUMBER_LENGTH = 400;
const NON_FINITE = new Map([
  ['NAN', 'NaN'],
  ['INF', 'Infinity'],
  ['-INF', '-Infinity'],
]);

export function parsePhp(bytes: Buffer, maxNesting: number): Json {
  let at = 0;
  const fail = (reason: string): RiapError =>
    new RiapError(400, `Not valid PHP-serialized data: ${reason} at byte ${at}`);

  function skip(text: string): void {
    if (bytes.toString('latin1', at, at + text.length) !== text) throw fail(`expected \`${text}\``);
    at += text.length;
  }

  /** What stands between the colon that is next, and `end`. */
  function field(end: string, pattern: RegExp): string {
    skip(':');
    const stop = bytes.indexOf(end, at);
    const text =
      stop === -1 || stop - at > MAX_NUMBER_LENGTH ? '' : bytes.toString('latin1', at, stop);
    if (!pattern.test(text)) throw fail('expected a number');
    at = stop + 1;
    return text;
  }

  function array(depth: number): Json {
    if (depth > maxNesting) throw fail(`it is nested deeper than the limit of ${maxNesting}`);
    const count = Number(field(':', /^\d+$/));
    skip('{');
    const keys: string[] = [];
    const items: Json[] = [];
    let isList = true;
    while (items.length < count) {
      if (bytes[at] !== 0x69 && bytes[at] !== 0x73) throw fail('expected an integer or string key');
      const key = value(depth);
      isList &&= key === items.length;
      keys.push(String(key));
      items.push(value(depth));
    }
    skip('}');
    if (isList) return items;
    const object: JsonObject = {};
    keys.forEach((key, index) => setField(object, key, items[index]!));
    return object;
  }

  function value(depth: number): Json {
    const type = bytes.toString('latin1', at, ++at);
    switch (type) {
      case 'N':
        skip(';');
        return null;
      case 'b':
        return field(';', /^[01]$/) === '1';
      case 'i':
        return exactInteger(BigInt(field(';', /^[-+]?\d{1,40}$/)));
      case 'd': {
        const text = field(';', /^(?:NAN|-?INF|[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)$/);
        const number = Number(text);
        return NON_FINITE.get(text) ?? (Number.isFinite(number) ? number : String(number));
      }
      case 's': {
        const length = Number(field(':', /^\d+$/));
        skip('"');
        if (at + length > bytes.length) throw fail('the string is longer than the data');
        const text = readText(bytes.subarray(at, (at += length)));
        skip('";');
        return text;
      }
      case 'a':
        return array(depth + 1);
      default:
        at--;
        throw fail(
          /[OCERr]/.test(type) ? 'objects and references are not accepted' : 'expected a value',
        );
    }
  }

  const result = value(0);
  if (bytes.toString('latin1', at).trim() !== '') throw fail('there is more after the value');
  return result;
}

const PHP_INT_MAX = 2n ** 63n - 1n;

export function printPhp(value: Json | undefined): string {
  if (value == null) return 'N;';
  if (typeof value === 'boolean') return `b:${Number(value)};`;
  // PHP's integers are signed, so a larger one stays exact only as a string.
  if (typeof value === 'bigint')
    return value > PHP_INT_MAX ? printPhp(String(value)) : `i:${value};`;
  if (typeof value === 'number') return `${Number.isSafeInteger(value) ? 'i' : 'd'}:${value};`;
  if (typeof value === 'string') return `s:${Buffer.byteLength(value)}:"${value}";`;
  const entries: [Json, Json][] = isJsonObject(value)
    ? Object.entries(value)
    : [...value.entries()];
  return `a:${entries.length}:{${entries.map(([key, item]) => printPhp(key) + printPhp(item)).join('')}}`;
}
