// A validator is the type model's reader, which finds paths and drops unknown fields, with a
// compiled TypeBox check in front of it at every scalar, array and map.
import {
  compileReader,
  INTEGER_BOUNDS,
  isJsonObject,
  mismatch,
  parseJson,
  shorten,
  stringifyJson,
  toJsonSchema,
  ValueError,
  type Bounds,
  type Definitions,
  type Json,
  type Reader,
  type StringFormat,
  type Type,
  type TypeOf,
} from '@keelson/types';
import { IsDateTime, IsEmail, IsTime } from 'typebox/format';
import { Compile } from 'typebox/schema';

/** Gives a value's canonical form, or throws a `ValueError` whose message starts with the path. */
export type Validator = (value: Json) => Json;

export function compileValidator(root: Type, definitions: Definitions): Validator {
  const read = compileReader(root, definitions, (type, readShape) => {
    const own = withoutChildren(type);
    if (!own) return readShape;
    let check: Check | undefined;
    const checkKey = type.kind === 'map' && keyChecker(type.key, definitions);
    const checked: Reader = (value) => {
      // Compiled at first use: most of a large contract is not needed by any one call.
      if (!(check ??= compileCheck(own))(value)) throw refusal(own, value);
      if (checkKey) Object.keys(value as object).forEach(checkKey);
      return readShape(value);
    };
    return checked;
  });
  return (value) => read(value);
}

type Check = (value: Json) => boolean;

/** The part of a type that TypeBox checks. The reader's own messages serve better for the rest. */
function withoutChildren(type: Type): Type | undefined {
  if (type.kind === 'list') return { ...type, element: { kind: 'any' } };
  if (type.kind === 'map') return { ...type, key: { kind: 'any' }, value: { kind: 'any' } };
  return ['s64', 'f32', 'f64', 'string'].includes(type.kind) ? type : undefined;
}

const MAX_EMAIL_LENGTH = 254;

/** Where the contract's formats differ from those of JSON Schema. */
const FORMATS: Partial<Record<StringFormat, (text: string) => boolean>> = {
  time: (text) => IsTime(text, false),
  'date-time': (text) => !text.includes('[') && IsDateTime(text),
  email: (text) => text.length <= MAX_EMAIL_LENGTH && IsEmail(text),
  url: (text) => !/[\s\p{Cc}]/u.test(text) && URL.canParse(text),
};

function compileCheck(type: Type): Check {
  const hasFormat = type.kind === 'string' && type.format && FORMATS[type.format];
  const validator = Compile(toJsonSchema(hasFormat ? { ...type, format: undefined } : type));
  if (hasFormat) return (value) => validator.Check(value) && hasFormat(value as string);
  if (type.kind !== 's64') {
    return (value) => validator.Check(typeof value === 'bigint' ? Number(value) : value);
  }
  // TypeBox compares doubles, which is exact only for safe integers.
  const { min, max } = { ...INTEGER_BOUNDS.s64, ...type.range };
  return (value) =>
    typeof value === 'bigint'
      ? value >= min && value <= max
      : Number.isSafeInteger(value) && validator.Check(value);
}

/** A key's text is the JSON of its value, without quotes. Other spellings could collide. */
function keyChecker(type: Type, definitions: Definitions): (key: string) => void {
  const validate = compileValidator(type, definitions);
  const quoted = type.kind === 'string' || type.kind === 'ref';
  return (key) => {
    try {
      validate(quoted ? key : keyValue(key));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new ValueError(`in the key ${stringifyJson(shorten(key))}, ${error.reason}`);
    }
  };
}

function keyValue(key: string): Json {
  if (!/^(true|false|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?)$/.test(key)) return key;
  const value = parseJson(key);
  return String(value) === key ? value : key;
}

const FORMAT_WORDS: Record<StringFormat, string> = {
  date: 'a date on the calendar, such as "2030-01-31"',
  time: 'a time, such as "18:30:00" or "18:30:00Z"',
  'date-time': 'a date and time with an offset, such as "2030-01-31T18:30:00Z"',
  uuid: 'a UUID',
  email: 'an email address',
  url: 'a URL',
};

function refusal(type: Type, value: Json): ValueError {
  const sized = (noun: string, length: Bounds | undefined, unit: string): string =>
    length ? `${noun} of ${inWords(length)} ${unit}` : noun;
  switch (type.kind) {
    case 'string': {
      const noun = type.format ? FORMAT_WORDS[type.format] : 'a string';
      return mismatch(sized(noun, type.length, 'characters'), value);
    }
    case 'list':
      return mismatch(sized('an array', type.length, 'items'), value);
    case 'map': {
      const expected = sized('an object', type.length, 'entries');
      if (!isJsonObject(value)) return mismatch(expected, value);
      return new ValueError(`expected ${expected}, got ${Object.keys(value).length}`);
    }
    default: {
      const { kind, range } = type as TypeOf<'s64' | 'f32' | 'f64'>;
      if (kind === 's64' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
        return new ValueError(
          'an integer this large must be written in plain digits, and fit 64 bits',
        );
      }
      const noun = kind === 's64' ? (range ? 'an integer' : 'a 64-bit integer') : 'a number';
      return mismatch(range ? `${noun} of ${inWords(range)}` : noun, value);
    }
  }
}

function inWords({ min, max }: Bounds): string {
  if (min === undefined) return `at most ${max}`;
  if (max === undefined) return `at least ${min}`;
  return min === max ? `exactly ${min}` : `${min} to ${max}`;
}
