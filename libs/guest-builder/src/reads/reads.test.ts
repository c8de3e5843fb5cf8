import { readWorld } from '@keelson/wit';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { bundleGuest } from '../bundle';
import { findReads } from '.';

const WIT = `package a:b;
interface api {
  resource bin {
    constructor();
    count: func() -> u32;
    most: static func() -> u32;
    split: func() -> option<bin>;
  }
  get-it: func() -> u32;
  add: func();
}
world w { export api; export dump: func() -> u32; }
`;
const root = mkdtempSync(join(tmpdir(), 'keelson-reads-test-'));

afterAll(() => rmSync(root, { recursive: true }));

/** The reads' short names, then the place of each warning. `@@` stands for a mark. */
async function readsOf(given, text = WIT) {
  const files = typeof given === 'string' ? { 'guest.ts': given } : given;
  const folder = mkdtempSync(join(root, 'my project-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content.replaceAll('@@', '/** @read */'));
  }
  const entry = join(folder, Object.keys(files)[0]);
  const bundle = await bundleGuest({ entry, engine: 'quickjs' }, []);
  const wit = [{ file: 'world.wit', text }];
  const { names, warnings } = findReads(bundle, readWorld(wit).functions, wit, undefined);
  return [
    ...names.map((name) => name.replace('a:b/api/', '')),
    ...warnings.map(({ file, line }) => `${basename(file)}:${line}`),
  ].join(' ');
}

test.each([
  ['@@ export function dump() {}', 'dump'],
  ['@@\nexport async function dump(): Promise<number> {}', 'dump'],
  ['@@ export const dump: () => number = () => 1', 'dump'],
  ['export @@ function dump() {}', 'dump'],
  ['@@ function inner() {}\nexport { inner as dump }', 'dump'],
  ['const logged = (f) => () => f();\n@@ export const dump = logged(() => 1)', 'dump'],
  [
    '/**\r\n * The état 🦀.\r\n * @read\r\n * @returns it\r\n */\r\nexport function dump() {}',
    'dump',
  ],
  ['const a = "🦀"; /** All of it. @read */ // @ts-ignore\nexport function dump() {}', 'dump'],
  ['export const api = { add() {}, @@ getIt() {} }', 'get-it'],
  ['export const api = { @@ async getIt() {}, add() {} } satisfies object', 'get-it'],
  ['export const api = Object.freeze({ @@ "getIt": () => 1 })', 'get-it'],
  ['const getIt = () => 1; export const api = { @@ getIt, add: getIt }', 'get-it'],
  ['@@ const f = () => 1; export const api = { getIt: f }, dump = f', 'get-it dump'],
  ['const base = { @@ getIt() {} }; export const api = { ...base, add() {} }', 'get-it'],
  ['class Api { @@ getIt = () => 1; add() {} }\nexport const api = new Api()', 'get-it'],
  ['function make() { let n; return { @@ getIt: () => n } }\nexport const api = make()', 'get-it'],
  ['export const api = {};\n@@ api.getIt = () => 1', 'get-it'],
  ['const s = { @@ f() {} }; export const api = { getIt: s.f.bind(s) }', 'get-it'],
  ['export namespace api { @@ export function getIt() {} }', 'get-it'],
  [
    'class Bin { #n = 0; @@ public count() {}\n@@ static most() { Bin.x } }\nexport const api = { Bin }',
    'bin/count bin/most',
  ],
  ['class A { @@ count() {} }\nexport const api = { Bin: class extends A {} }', 'bin/count'],
  ['// @@ export function old() {}\n// @@\nexport function dump() {}', ''],
  ['/** @readonly */ export function dump() { return "a @read b" }', ''],

  ['\n@@ function helper() {}\nexport function dump() { helper() }', 'guest.ts:2'],
  ['export const api = {\n@@ getit() {} }', 'guest.ts:2'],
  ['@@ export const api = { getIt() {} }', 'guest.ts:1'],
  ['interface Api { @@ getIt(): number }\nexport const api = { getIt() {} }', 'guest.ts:1'],
  ['export const api = { @@\n// getIt() {},\nadd() {} }', 'guest.ts:1'],
  ['// @read\nexport function dump() {}', 'guest.ts:1'],
  ['/* @read */ export function dump() {}', 'guest.ts:1'],
  ['/** @Read */ export function dump() {}', 'guest.ts:1'],
  ['/** This is no @read */ export function dump() {}', 'guest.ts:1'],
  ['const base = { @@ getIt() {} }; export const api = { ...base, getIt() {} }', 'guest.ts:1'],
  [
    'class A { @@ count() {} }\nexport const api = { Bin: class extends A { count() {} } }',
    'guest.ts:1',
  ],
  [
    '@@ const f = () => 1, g = () => 2; function pick() { if (Date.now()) return g; return f }\nexport const dump = pick()',
    'guest.ts:1',
  ],
  ['function loop() { return { a: loop(), b: loop() } }\n@@ export const dump = loop()', 'dump'],
])('%s', async (source, expected) => {
  expect(await readsOf(source)).toBe(expected);
});

test.each([
  [
    { 'g.js': "export * from './lib/é b.ts'", 'lib/é b.ts': '@@ export function dump() {}' },
    'dump',
  ],
  [
    {
      'g.js': "export { default as dump } from './a'",
      'a.js': '@@ export default function f() {}',
    },
    'dump',
  ],
  [
    { 'g.js': "export { default as dump } from './a'", 'a.js': '@@ export default () => 1' },
    'dump',
  ],
  [
    { 'g.js': "export { default as dump } from './a'", 'a.js': '@@ export default function () {}' },
    'dump',
  ],
  [{ 'g.js': "export * as api from './a'", 'a.js': '@@ export function getIt() {}' }, 'get-it'],
  [
    {
      'g.js': "import * as a from './a'; export const api = { ...a }",
      'a.js': '@@ export const getIt = () => 1',
    },
    'get-it',
  ],
  [
    { 'g.js': "import './a'; export function dump() {}", 'a.js': '@@ export function dump() {}' },
    'a.js:1',
  ],
  [{ 'g.cjs': '@@ exports.dump = () => 1; exports.api = { @@ getIt() {} }' }, 'get-it dump'],
  [
    { 'g.js': "export { dump } from './a.cjs'", 'a.cjs': 'module.exports = { @@ dump() {} }' },
    'dump',
  ],
])('across modules: %j', async (files, expected) => {
  expect(await readsOf(files)).toBe(expected);
});

test('a doc comment in the WIT marks too', async () => {
  const wit = WIT.replace('  get-it', '  /// Gives a/*.\n  /// @read\n  get-it')
    .replace('count:', '/** @read */ count:')
    .replace('  add', '  // @read\n  add')
    .replace('world w', '/// @read\nworld w');
  expect(await readsOf('', wit)).toBe('bin/count get-it world.wit:12 world.wit:15');
});

test.each([
  ['class Bin { @@ constructor() {} }', /bin\/new` cannot be a read, as it is a constructor/],
  ['@@ class Bin {}', /is a constructor/],
  ['class Bin {\n@@ split() {} }', /bin\/split` cannot be a read.*new handle\n.*guest.ts:2:5/],
])('%s fails the build', async (source, message) => {
  await expect(readsOf(`${source}\nexport const api = { Bin }`)).rejects.toThrow(message);
});
