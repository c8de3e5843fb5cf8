import { exactInteger, type Json } from './json';
import { INTEGER_BOUNDS, type FloatKind, type IntegerKind } from './model';
import { mismatch } from './value-error';

const DECIMAL = /^-?\d{1,40}$/;
const NON_FINITE = new Set(['NaN', 'Infinity', '-Infinity']);

export function integerReader(kind: IntegerKind): (value: Json) => number | bigint {
  const { min, max } = INTEGER_BOUNDS[kind];
  const [low, high] = [Number(min), Number(max)];
  const wide = kind === 'u64' || kind === 's64';
  return (value) => {
    if (typeof value === 'number') {
      // Adding zero turns -0, which JSON would not keep, into 0.
      if (Number.isSafeInteger(value) && value >= low && value <= high) return value + 0;
    } else if (
      typeof value === 'bigint' ||
      (wide && typeof value === 'string' && DECIMAL.test(value))
    ) {
      const integer = BigInt(value);
      if (integer >= min && integer <= max) return exactInteger(integer);
    }
    throw mismatch(`${kind}, an integer from ${min} to ${max}`, value);
  };
}

export function floatReader(kind: FloatKind): (value: Json) => number | string {
  return (value) => {
    if (typeof value === 'string' && NON_FINITE.has(value)) return value;
    if (typeof value !== 'number' && typeof value !== 'bigint') throw mismatch('a number', value);
    const float = floatToJson(kind, Number(value));
    if (typeof float === 'string') throw mismatch(`a number within the range of ${kind}`, value);
    return float;
  };
}

/** A float's canonical form. An `f32` becomes the shortest decimal that reads back the same. */
export function floatToJson(kind: FloatKind, value: number): number | string {
  const float = kind === 'f32' ? Math.fround(value) : value;
  if (!Number.isFinite(float)) return String(float);
  if (kind === 'f32') {
    for (let digits = 1; digits <= 9; digits++) {
      const short = Number(float.toPrecision(digits));
      if (Math.fround(short) === float) return short + 0;
    }
  }
  return float + 0;
}

export function readChar(value: Json): number {
  const code =
    typeof value === 'string' && value.length <= 2 && [...value].length === 1
      ? value.codePointAt(0)
      : value;
  if (typeof code === 'number' && Number.isInteger(code) && code >= 0 && code <= 0x10ffff) {
    if (code < 0xd800 || code > 0xdfff) return code + 0;
  }
  throw mismatch('a char: one character, or the number of a Unicode scalar', value);
}
