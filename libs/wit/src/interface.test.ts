import { parseJson, printSignature, stringifyJson } from '@keelson/types';
import fc from 'fast-check';
import { parseType, readInterface, readWorld, WitError } from './index';

const PRINTED = `package root:component;
world root {
  import wasi:io/poll@0.2.3;
  import log: func(text: string);
  use a:b/types@1.0.0.{item};
  export a:b/api@1.0.0;
  export dump: func() -> result<item, string>;
  export extra: interface { %type: func(%list: float32) -> (); }
}
package wasi:io@0.2.3 { interface poll { resource pollable { block: func(); } } }
package a:b@1.0.0 {
  interface types { record item { id: string } }
  interface api {
    use types.{item as thing};
    resource counter {
      constructor(name: string);
      /// Reads it.
      @since(version = 1.0.0)
      get: func() -> u64;
      merge: static func(a: borrow<counter>, b: counter) -> counter;
      drop: func();
    }
    add: func(it: thing);
  }
}`;

function failure(read) {
  try {
    read();
  } catch (error) {
    if (error instanceof WitError) return error;
    throw error;
  }
  throw new Error('it was accepted');
}

test('reads the exports and imports of a printed component', () => {
  const { functions, imports } = readInterface(PRINTED);
  expect(imports).toEqual(['wasi:io/poll@0.2.3', 'log']);
  expect(functions.map((func) => `${func.kind} ${func.name}${printSignature(func)}`)).toEqual([
    'constructor a:b/api/counter/new(name: string) -> counter',
    'method a:b/api/counter/get(self: borrow<counter>) -> u64',
    'static a:b/api/counter/merge(a: borrow<counter>, b: counter) -> counter',
    'method a:b/api/[method]counter.drop(self: borrow<counter>)',
    'drop a:b/api/counter/drop(self: counter)',
    'function a:b/api/add(it: item)',
    'function dump() -> result<item, string>',
    'function extra/type(list: f32)',
  ]);
  expect(functions[1]).toMatchObject({
    path: ['api', 'counter', 'get'],
    interface: 'a:b/api@1.0.0',
    doc: 'Reads it.',
    params: [{ type: { resource: 'a:b/api/counter', ownership: 'borrow' } }],
  });
});

test('qualifies only the names that would collide', () => {
  const { functions } = readInterface(`package r:r;
    world w { export a:b/api@1.0.0; export a:b/api@2.0.0; export c:d/api; export c:d/other; }
    package a:b@1.0.0 { interface api { f: func(); } }
    package a:b@2.0.0 { interface api { f: func(); } }
    package c:d { interface api { f: func(); } interface other { f: func(); } }`);
  expect(functions.map((func) => [func.name, ...func.path])).toEqual([
    ['a:b/api@1.0.0/f', 'a:b', 'api@1.0.0', 'f'],
    ['a:b/api@2.0.0/f', 'a:b', 'api@2.0.0', 'f'],
    ['c:d/api/f', 'c:d', 'api', 'f'],
    ['c:d/other/f', 'other', 'f'],
  ]);
});

test('reads several files, includes and a chosen world', () => {
  const files = [
    {
      text: '\uFEFFpackage a:b;\r\nuse c:d/api as theirs;\r\nworld one { include two with { f as g } export theirs; }',
    },
    { text: 'world two { export f: func(); import wasi:cli/environment@0.2.0; }' },
    { file: 'deps/d/api.wit', text: 'interface api { h: func(); }' },
    { file: 'deps/d/package.wit', text: 'package c:d@1.0.0;' },
  ];
  expect(readInterface(files, 'one')).toMatchObject({
    functions: [{ name: 'g' }, { name: 'c:d/api/h' }],
    imports: ['wasi:cli/environment@0.2.0'],
  });
});

const chain = (length, body) =>
  `world w { type t0 = u8; ${Array.from({ length }, (_, at) => `type t${at + 1} = ${body(`t${at}`)};`).join(' ')} export f: func(x: t${length}); }`;

test.each([
  ['world w { export f: async func(); }', '`f` is `async`'],
  ['world w { export f: func() -> stream<u8>; }', '`stream` is not supported'],
  ['world w { import i: interface { f: func(x: future); } }', '`future` is not supported'],
  ['world w { export f: func(x: strng); }', 'did you mean `string`?'],
  ['world w { record r { x: list<r> } export f: func(x: r); }', '`r` contains itself'],
  ['world w { export f: func(x: u8, x: u8); }', '`x` is declared twice'],
  ['world w { export f: func(x: borrow<u8>); }', 'takes a resource'],
  ['world w { export f: func(type: u8); }', 'write `%type`'],
  ['world w { export add_item: func(); }', 'with `-`'],
  ['world w { export f: func()\n export g: func(); }', '`;` or `,` missing'],
  ['world w { export api; } interface apis {}', 'did you mean `apis`?'],
  ['world w { include w; }', 'in a circle'],
  ['world a {} world b {}', 'choose one of a, b'],
  ['world w {', 'ends too soon'],
  ['', 'there is no world'],
])('refuses %j', (text, message) => {
  expect(failure(() => readInterface(text)).message).toContain(message);
});

test('refuses types that explode', () => {
  const message = (text) => failure(() => readInterface(text)).message;
  expect(message(chain(60, (inner) => `tuple<${inner}, ${inner}>`))).toContain('larger than 4 MiB');
  expect(message(chain(60, (inner) => `list<${inner}>`))).toContain('more than 36 deep');
  expect(message(chain(20_000, (inner) => inner))).toContain('too deep');
  expect(
    failure(() => parseType(`${'list<'.repeat(20_000)}u8${'>'.repeat(20_000)}`)).message,
  ).toMatch(/deep/);
});

test('the deepest type allowed can be stored as JSON', () => {
  const records = Array.from({ length: 36 }, (_, at) => `record t${at + 1} { x: t${at} }`).join(
    ' ',
  );
  const read = readInterface(`world w { type t0 = u8; ${records} export f: func(x: t36); }`);
  expect(parseJson(stringifyJson(read))).toEqual(read);
});

test('places an error', () => {
  const { diagnostics } = failure(() =>
    readInterface([{ file: 'w.wit', text: 'world w {\n  export f: func() => u8;\n}' }]),
  );
  expect(diagnostics).toMatchObject([
    { file: 'w.wit', line: 2, column: 20, message: 'unexpected `=`' },
  ]);
});

test('parses a lone type against bare or packaged declarations', () => {
  const expected = { kind: 'list', element: { kind: 'enum', name: 'shade', cases: ['red'] } };
  expect(parseType('list<shade>', 'enum shade { red }')).toEqual(expected);
  expect(parseType('list<shade>', 'package a:b; interface i { enum shade { red } }')).toEqual(
    expected,
  );
  expect(parseType('result')).toEqual({ kind: 'result' });
});

test('damaged text is read or refused, and never crashes the reader', () => {
  const position = fc.nat(PRINTED.length);
  fc.assert(
    fc.property(position, fc.nat(12), position, fc.nat(12), (cut, cutLength, from, length) => {
      const text =
        PRINTED.slice(0, cut) + PRINTED.slice(from, from + length) + PRINTED.slice(cut + cutLength);
      try {
        return Array.isArray(readInterface(text).functions);
      } catch (error) {
        return error instanceof WitError;
      }
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('a world imports the interfaces that lend it types', () => {
  const { imports } = readWorld(`package a:b;
    interface deep { type t = u8; }
    interface types { use deep.{t}; }
    interface api { use types.{t}; f: func(x: t); }
    world w { export api; }`);
  expect(imports).toEqual(['a:b/types', 'a:b/deep']);
});
