import fc from 'fast-check';
import { exactInteger, jsonEquals, parseJson, stringifyJson } from './json';

test.each([
  ['18446744073709551615', 18446744073709551615n],
  ['-9223372036854775808', -9223372036854775808n],
  ['9007199254740991', 9007199254740991],
  ['[1234567890123456789.5, 12345678901234567890e1]', [1234567890123456800, 1.2345678901234568e20]],
  [
    '{"a 12345678901234567890":"\\\\", "b":12345678901234567891}',
    { 'a 12345678901234567890': '\\', b: 12345678901234567891n },
  ],
  ['" 12345678901234567891"', ' 12345678901234567891'],
])('parses %s', (text, value) => expect(parseJson(text)).toEqual(value));

test.each([
  ['', /empty/],
  ['{"a":', /Not valid JSON/],
  ['[012345678901234567890]', /Not valid JSON/],
  ['['.repeat(129) + ']'.repeat(129), /limit of 128/],
])('refuses case %#', (text, message) => expect(() => parseJson(text)).toThrow(message));

test('brackets in strings are no nesting', () => {
  expect(parseJson(JSON.stringify(`"${'['.repeat(500)}`))).toHaveLength(501);
});

test('`__proto__` is an ordinary key', () => {
  const text = '{"__proto__":{"a":12345678901234567891}}';
  expect(stringifyJson(parseJson(text))).toBe(text);
});

test('any value survives printing and parsing', () => {
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 4 },
      fc.bigInt(-(2n ** 63n), 2n ** 64n).map(exactInteger),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.string({ unit: fc.constantFrom('"', '\\', '[', ' ', '12345678901234567', 'é') }),
      fc.constantFrom(null, true),
      fc.array(tie('json'), { maxLength: 4 }),
      fc.dictionary(fc.string(), tie('json'), { maxKeys: 4 }),
    ),
  }));
  fc.assert(
    fc.property(json, (value) => jsonEquals(parseJson(stringifyJson(value)), value)),
    { seed: 1, numRuns: 500 },
  );
});

test.each([
  [{ a: 1 }, { a: 1, b: null }],
  [[1], [1, 1]],
  [2n ** 53n + 1n, 2 ** 53],
  [{}, []],
  ['1', 1],
])('tells case %# apart', (left, right) => expect(jsonEquals(left, right)).toBe(false));
