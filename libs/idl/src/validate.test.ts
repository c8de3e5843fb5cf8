import { parseJson, stringifyJson } from '@keelson/types';
import { compileType, compileValidator } from './index';

const SOURCE = `
  enum Mode { On, Off }
  enum Late<T> extends Early<[T]> { Last }
  enum Early<T> { First(T) }
  struct Profile { age?: Nullable<Integer>, nick: Option<String>, toString?: String }
  struct Crate { id?: Integer, label: String (length=1..3) }
  fieldset Patch for Crate { id, label? }
  struct Short<T> { v: T (length=..2) }
  struct Outer { crates: {String: [Crate]} }
  struct Item { top: Boolean }
  namespace a {
    struct Item { inner: Boolean }
    namespace b { struct Both { near: Item, far: ::Item } }
  }`;

function validate(type, json) {
  const compiled = compileType(SOURCE, type);
  expect(compiled.diagnostics).toEqual([]);
  const validator = compileValidator(compiled.type!, compiled.contract!.definitions);
  return stringifyJson(validator(parseJson(json)));
}

test.each([
  ['Integer', '9223372036854775807'],
  ['Integer', '-9223372036854775808'],
  ['Integer (range=9007199254740993..)', '9007199254740993'],
  ['Integer (size=8)', '-128'],
  ['Integer (size=8, range=0..255)', '255'],
  ['Float', '100000000000000000000'],
  ['Time', '"23:59:59.5"'],
  ['Time', '"23:59:59+02:00"'],
  ['String (format="url")', '"https://example.org/ü?q=1"'],
  ['String (format="email")', '"ann@example.org"'],
  ['{Mode: Boolean}', '{"On":true}'],
  ['{Boolean: None}', '{"false":null}'],
  ['{Float: None}', '{"-0.5":null}'],
  ['{Integer: None}', '{"9223372036854775807":null}'],
  ['{String: Integer}', '{"__proto__":1,"constructor":2}'],
  ['Nullable<Nullable<String>> (length=1..)', 'null'],
  ['Late<Boolean>', '{"First":[true]}'],
  ['Result<None, Mode>', '{"Ok":null}'],
  ['Profile', '{"nick":null}'],
  ['Profile', '{"age":null,"nick":"a"}'],
  ['Patch', '{"id":1}'],
  ['a.b.Both', '{"near":{"inner":true},"far":{"top":true}}'],
])('%s keeps %s', (type, json) => expect(validate(type, json)).toBe(json));

test('unknown fields are dropped at any depth', () => {
  expect(validate('Outer', '{"x":1,"crates":{"k":[{"label":"a","__proto__":1}]}}')).toBe(
    '{"crates":{"k":[{"label":"a"}]}}',
  );
});

test.each([
  ['Integer', '9223372036854775808', 'expected a 64-bit integer, got 9223372036854775808'],
  ['Integer', '1e18', 'must be written in plain digits'],
  ['Integer (range=9007199254740993..)', '9007199254740992', 'at least 9007199254740993'],
  ['Integer (size=8)', '128', '-128 to 127'],
  ['Integer (size=32, range=0..)', '2147483648', '0 to 2147483647'],
  ['Float', '"NaN"', 'expected a number'],
  ['Float', '1e999', 'expected a number'],
  ['Float (size=32)', '1e39', 'range of f32'],
  ['Date', '"2100-02-29"', 'a date on the calendar'],
  ['Time', '"24:00:00"', 'a time'],
  ['DateTime', '"2031-04-31T00:00:00Z"', 'a date and time'],
  ['DateTime', '"2031-04-30T00:00:00"', 'with an offset'],
  ['DateTime', '"2031-04-30T00:00:00Z[UTC]"', 'a date and time'],
  ['UUID', '"3f2b8c1e"', 'a UUID'],
  ['String', '"\\ud800"', 'surrogate'],
  ['String (format="url")', '"example.org"', 'a URL'],
  ['String (format="email")', '"ann"', 'an email address'],
  ['{Mode: None}', '{"on":null}', 'in the key "on", expected one of `On`, `Off`'],
  ['{Integer: None}', '{"01":null}', 'in the key "01"'],
  ['{Integer: None}', '{"-0":null}', 'in the key "-0"'],
  ['{Integer (range=1..): None}', '{"0":null}', 'at least 1'],
  ['{UUID: None}', '{"a":null}', 'a UUID'],
  ['{String: None} (length=1..)', '{}', 'at least 1 entries, got 0'],
  ['Short<String (length=1..5)>', '{"v":"abc"}', 'v: expected a string of 1 to 2 characters'],
  ['Profile', '{}', 'nick: this field is missing'],
  ['Patch', '{"id":null}', 'id: expected a 64-bit integer, got null'],
  ['Patch', '{"id":1,"label":""}', 'label: expected a string of 1 to 3'],
  ['Outer', '{"crates":{"k":[{"label":"a"},{}]}}', 'crates.k[1].label: this field is missing'],
])('%s refuses %s', (type, json, message) => expect(() => validate(type, json)).toThrow(message));
