import { toJsonSchema } from '@keelson/types';
import { parseType } from '@keelson/wit';
import { coerceValue, readTexts } from './coerce';
import { toSah } from './tree';

const sah = (wit) => toSah(toJsonSchema(parseType(wit)));

test.each([
  ['f64', '2.5e1', 25],
  ['f64', '', ''],
  ['f64', '0x10', '0x10'],
  ['f64', 'NaN', 'NaN'],
  ['u8', '7', 7],
  ['u8', '7.5', '7.5'],
  ['u64', '18446744073709551615', 18446744073709551615n],
  ['bool', 1, true],
  ['bool', '', false],
  ['bool', 2, 2],
  ['string', 12, '12'],
  ['option<string>', null, null],
  ['tuple<bool, list<f32>>', [0, ['1.5']], [false, [1.5]]],
  ['result<bool, f64>', { err: '1' }, { err: 1 }],
  ['result<bool, f64>', { ok: '1' }, { ok: true }],
  ['option<option<u8>>', { some: '1' }, { some: 1 }],
])('as %s, %p becomes %p', (wit, given, expected) => {
  expect(coerceValue(given, sah(wit))).toEqual(expected);
});

test.each([
  ['string', ['007'], '007'],
  ['string', ['[1]'], '[1]'],
  ['option<string>', ['null'], 'null'],
  ['option<u8>', ['null'], null],
  ['list<u8>', ['1'], [1]],
  ['list<u8>', ['1', '2'], [1, 2]],
  ['list<u8>', ['[1,2]'], [1, 2]],
  ['list<string>', ['a'], ['a']],
  ['u8', ['1', '2'], ['1', '2']],
  ['result<u8>', ['{"ok":1}'], { ok: 1 }],
])('as %s, the texts %j are %j', (wit, texts, expected) => {
  expect(readTexts(texts, sah(wit), 10)).toEqual(expected);
});
