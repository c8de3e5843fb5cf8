import { functionResolver, readInterface } from './index';

const resolve = functionResolver(
  readInterface(`package a:b@1.2.0;
    interface api {
      record point { x: s64, note: option<string> }
      variant shape { dot, at(point) }
      flags rights { read, write }
      resource r { constructor(name: string); m: func(); s: static func(); }
      resource q {
        constructor(a: list<shape>, b: tuple<char, f64, bool>, c: rights, d: result<u8>, e: option<option<u8>>);
        n: func();
      }
      add-item: func();
      get: func();
      dump: func();
    }
    interface other { get: func(); }
    world w {
      export api; export other; export wasi:cli/run@0.2.3;
      export dump: func();
      export inline: interface { g: func(); }
    }
    package wasi:cli@0.2.3 { interface run { run: func() -> result; } }`).functions,
);

const FORMS = {
  'a:b/api/add-item': [
    'add-item',
    'api/add-item',
    'a:b/api@1.2.0/add-item',
    'a:b/api.{add-item}',
    'a:b/api@1.2.0.{add-item}',
    'api.{add-item}',
  ],
  dump: ['a:b/dump', 'any:thing/dump', 'a:b.{dump}', '{dump}'],
  'inline/g': ['g', 'a:b/inline/g', 'inline.{g}'],
  'a:b/api/r/new': [
    'r/new',
    'api/r/new',
    'a:b/api.{r.new}',
    'a:b/api/[constructor]r',
    'a:b/api.{[constructor]r}',
  ],
  'a:b/api/r/m': ['m', 'a:b/api.{r.m}', 'a:b/api/[method]r.m', 'a:b/api@1.2.0.{[method]r.m}'],
  'a:b/api/r/s': ['a:b/api/[static]r.s', 'a:b/api.{r.s}'],
  'a:b/api/r/drop': ['a:b/api.{r.drop}', 'a:b/api/[drop]r', 'a:b/api/[resource-drop]r'],
  'wasi:cli/run/run': ['run', 'wasi:cli/run@0.2.0/run', 'wasi:cli/run@0.2.9.{run}'],
};

test.each(
  Object.entries(FORMS).flatMap(([name, forms]) => [name, ...forms].map((form) => [form, name])),
)('%s is %s', (form, name) => expect(resolve(form)).toMatchObject({ ok: true, func: { name } }));

test.each([
  ['a:b/api.{r("x").m}', ['x']],
  ['a:b/api.{r("a.{b}/(\\"\\u{1F600}").drop}', ['a.{b}/("😀']],
  [
    "api.{q([dot, at({x: 9007199254740993})], ('a', -inf, true), {write, read}, 7, some(none)).n}",
    [
      [{ dot: null }, { at: { x: 9007199254740993n, note: null } }],
      [97, '-Infinity', true],
      ['read', 'write'],
      { ok: 7 },
      { some: null },
    ],
  ],
  ["api.{q([], ('a', 1.5, false), {}, err).n}", [[], [97, 1.5, false], [], { err: null }, null]],
])('reads the constructor arguments of %s', (name, args) => {
  expect(resolve(name).constructorArgs).toEqual(args);
});

test.each([
  ['get', 'ambiguous', '`a:b/api/get`, `a:b/other/get`'],
  ['a:b/api/add-itme', 'unknown', 'did you mean `a:b/api/add-item`?'],
  ['add_item', 'unknown', 'did you mean `a:b/api/add-item`?'],
  ['a:b/api@9.0.0/add-item', 'unknown', 'did you mean `a:b/api/add-item`?'],
  ['x:y/api/add-item', 'unknown', 'did you mean'],
  ['wasi:cli/run@0.3.0/run', 'unknown', 'did you mean'],
  ['__proto__', 'unknown', 'the component exports'],
  ['api.{r(1).m}', 'unknown', 'name: expected a string'],
  ['api.{r("a", "b").m}', 'unknown', 'expected `)`'],
  ['api.{r("x").s}', 'unknown', 'not a method'],
  ['x'.repeat(5000), 'unknown', 'longer than'],
])('refuses name %#', (name, reason, message) => {
  expect(resolve(name)).toMatchObject({
    ok: false,
    reason,
    message: expect.stringContaining(message),
  });
});
