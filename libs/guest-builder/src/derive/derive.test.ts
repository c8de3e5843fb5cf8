import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { printSignature, printStructure } from '@keelson/types';
import { derivedSection, readWorld, withDerivedTypes } from '@keelson/wit';
import { deriveInterface } from '.';

const root = mkdtempSync(join(tmpdir(), 'keelson-derive-test-'));

afterAll(() => rmSync(root, { recursive: true }));

function project(files) {
  const folder = mkdtempSync(join(root, 'my project-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0]);
}

/** Also checks that an upload would accept the WIT and the section together. */
function derive(files) {
  const derived = deriveInterface(project(files));
  const uploaded = withDerivedTypes(
    readWorld(derived.wit).functions,
    derivedSection(derived.functions),
  );
  const byName = (all) => Object.fromEntries(all.map((func) => [func.name, func]));
  expect(byName(uploaded)).toMatchObject(byName(derived.functions));
  return derived;
}

const signatures = ({ functions }) => functions.map((func) => func.name + printSignature(func));

/** One module has all the cases of a table, as each costs a checker. */
const moduleOf = (head, lines) => [...lines, head].join('\n');

const HEAD = `import type { u8, u32, s64, f32 } from 'keelson:worker';
type u16 = number;
enum Color { Red = 'RED', Blue = 'BLUE' }
interface Item { id: string; note?: string; done: boolean }
interface Tree { children: Tree[] }
type Deep<T> = { next: Deep<[T]> };
class Bag { size = 0 }
declare const count: u32;`;

test('types cross as the model has them', () => {
  const cases = Object.entries({
    number: 'f64',
    bigint: 's64',
    '[u8, u16, u32, s64, f32]': 'tuple<u8, u16, u32, s64, f32>',
    Uint8Array: 'list<u8>',
    'readonly (string | null)[]': 'list<option<string>>',
    "'zebra' | 'In Progress' | 'in-progress' | '' | 'open'":
      'enum { zebra, In Progress, in-progress, , open }',
    Color: 'enum { RED, BLUE }',
    '3 | 1': '3 | 1',
    "(string & { brand: 'id' }) | `x${number}`": 'string',
    'Record<string, unknown>': 'map<string, any>',
    "Record<'a' | 'b', Date>": 'record { a: string, b: string }',
    "Omit<Item, 'id'> & { 'x-y': 1; xY: null }":
      'record { note?: option<string>, done: bool, x-y: 1, xY: unit }',
    "{ t: 'b'; list: Item } | { t: 'a' | 'c' }":
      'record { t: enum { b }, list: Item } | record { t: enum { a } } | record { t: enum { c } }',
    '{ ok: true } | { ok: false; why: string }':
      'record { ok: true } | record { ok: false, why: string }',
  });
  const lines = cases.map(([type], at) => `export const f${at} = async (x: ${type}) => x;`);
  const { functions } = derive({ 'guest.ts': moduleOf(HEAD, lines) });
  const expected = cases.map(([, printed]) => printed);
  expect(functions.map(({ params }) => printStructure(params[0].type))).toEqual(expected);
  expect(functions.map(({ result }) => result.kind)).toEqual(
    functions.map(({ params }) => params[0].type.kind),
  );
});

test('functions are found however they are exported, and nothing else is', () => {
  const derived = derive({
    'guest.ts': moduleOf(HEAD, [
      'export function getURL(id: string, limit = 5, { id: own }: Item, after?: Date): void {}',
      'export const kept = () => count || 0;',
      'export const found = (yes: boolean) => (yes ? count : -1);',
      "export const fail = () => { throw new Error('no'); };",
      "export function parse(n: number) { if (n) return { ok: true, n }; return { ok: false, why: '' }; }",
      'declare function logged<A extends unknown[], R>(f: (...args: A) => R): (...args: A) => R;',
      'export const wrapped = logged((name: string, age?: u8) => name);',
      'export const api = { size: 0, type(): void {} } satisfies object;',
      "export { other as renamed, type hidden } from './other.js';",
      "export * as more from './other.js';",
      'export const migrations = [(old: object) => old], limits = { most: 1 }, cache = new Map();',
      'export class Failure extends Error { static of() {} }',
    ]),
    'other.ts': 'export const other = (): boolean => true;\nexport function hidden() {}',
  });
  expect(signatures(derived).sort()).toEqual([
    'api/type()',
    'fail()',
    'found(yes: bool) -> f64',
    'get-url(id: string, limit: option<f64>, input: Item, after: option<string>)',
    'kept() -> u32',
    'more/hidden()',
    'more/other() -> bool',
    'parse(n: f64) -> record { ok: bool, n?: option<f64>, why?: option<string> }',
    'renamed() -> bool',
    'wrapped(name: string, age: option<u8>) -> string',
  ]);
  expect(derived.inputs.map((file) => basename(file)).sort()).toEqual(['guest.ts', 'other.ts']);
});

test('the WIT has the comments, and a name for each type', () => {
  const source = `/** One thing.
 * Or \u202etwo. */
export interface Todo {
/** From 1. */ id: bigint; state: 'new' | 'Done' }
/**
 * Adds one.
 * @param list - Where to.
 * @read
 */
export function todo(list: string, like?: Todo): Todo[] { return []; }`;
  const utf16 = Buffer.from(`\uFEFF${source.replaceAll('\n', '\r\n')}`, 'utf16le');
  const { wit, functions } = derive({ 'guest.ts': utf16 });
  expect(functions[0].params[0].doc).toBe('Where to.');
  expect(wit).toBe(`package local:guest;

interface types {
  enum todo-state {
    new,
    done,
  }

  /// One thing.
  /// Or  two.
  record todo2 {
    /// From 1.
    id: s64,
    state: todo-state,
  }
}

world service {
  use types.{todo2};

  /// Adds one.
  export todo: func(%list: string, like: option<todo2>) -> list<todo2>;
}
`);
});

test("it follows packages, a lax tsconfig's paths and JSDoc, and sees each save", () => {
  const files = {
    'guest.ts': `import { schema, type Infer } from 'schemas';
export { twice } from '@/twice.js';
const Shape = schema({
/** In cents. */ price: 0 });
/** For sale. */
type Item = Infer<typeof Shape>;
export function add(items: Item[], note: string | null): Ambient { return 'a'; }`,
    'tsconfig.json': '{"compilerOptions": {"strict": false, "paths": {"@/*": ["./lib/*"]}}} // lax',
    'ambient.d.ts': "type Ambient = 'a' | 'b';",
    'lib/twice.js': '/** @param {bigint} n */\nexport const twice = (n) => [n, n];',
    'node_modules/schemas/index.d.ts': `export function schema<T>(shape: T): { out: { [K in keyof T]: T[K] } };
export type Infer<S extends { out: unknown }> = S['out'];`,
  };
  const derived = derive(files);
  expect(signatures(derived)).toEqual([
    'add(items: list<Item>, note: option<string>) -> Ambient',
    'twice(n: s64) -> list<s64>',
  ]);
  expect(derived.functions[0].params[0].type.element).toMatchObject({
    doc: 'For sale.',
    fields: [{ name: 'price', doc: 'In cents.' }],
  });

  const entry = derived.inputs.find((file) => file.endsWith('guest.ts'));
  writeFileSync(entry, files['guest.ts'].replace('price', 'cents'));
  expect(deriveInterface(entry).wit).toContain('cents: f64');
});

function faultsOf(source) {
  try {
    return deriveInterface(project({ 'guest.ts': source }));
  } catch (error) {
    return error.diagnostics.map(({ line, message, hint }) => `${line}: ${message}; ${hint}`);
  }
}

test('each type that cannot cross gets a diagnostic at its line', () => {
  const cases = Object.entries({
    '(x) {}': /parameter `x` of `f0` has no known type; write its type$/,
    '(x: any[]) {}': /no known type; .*`unknown`/,
    '(x: Gone) {}': /no known type; .*imported/,
    "() { return JSON.parse(''); }": /result of `f3` has no known type; .*return type/,
    '(x: () => void) {}': /`\(\) => void` is a function/,
    '(x: { a: { b: Map<string, 1> } }) {}': /`a.b` in the parameter `x` .*Record<string, T>/,
    '(): Set<string> {}': /use an array/,
    '(x: Bag) {}': /`Bag` is a class/,
    '(x: string | number) {}': /no field that tells its cases apart/,
    '(x: { a: 1 } | { a: number; b: 2 }) {}': /no field that tells its cases apart/,
    '(x: [1, 2?]) {}': /not a tuple of one length/,
    '(x: object) {}': /has no fields/,
    '(x: { a: 1; [key: string]: 1 }) {}': /both fields and an index signature/,
    '<T>(x: T) {}': /type parameter/,
    '(...x: string[]) {}': /any number of arguments/,
    '(): Promise<1>[] {}': /only a whole result may be a promise/,
    '() { return []; }': /`never` has no values/,
  });
  const lines = cases.map(([rest], at) => `export function f${at}${rest}`);
  const faults = faultsOf(moduleOf(HEAD, lines));
  expect(faults).toEqual(cases.map(([, message]) => expect.stringMatching(message)));
  expect(faults.map((fault) => parseInt(fault))).toEqual(cases.map((_case, at) => at + 1));
});

test('so do names that clash, overloads, and types with no end', () => {
  const lines = [
    'export function getURL() {}',
    'export function getUrl() {}',
    'export function then() {}',
    'export function two(a: 1): 1; export function two(a: 2): 2; export function two(a) {}',
    'export function tree(a: Tree, b: Deep<1>) {}',
  ];
  expect(faultsOf(moduleOf(HEAD, lines))).toEqual([
    expect.stringMatching(/^2: .*`getUrl` is the same as `getURL`/),
    expect.stringMatching(/^3: .*`then` is reserved/),
    expect.stringMatching(/^4: `two` has overloads/),
    expect.stringMatching(/^10: .*`Tree` contains itself/),
    expect.stringMatching(/^11: .*nested more than 12 deep/),
  ]);
  const wide = Array.from({ length: 9 }, (_, at) => `type T${at} = [${`T${at + 1},`.repeat(9)}];`);
  expect(faultsOf(moduleOf('type T9 = 1; export function f(a: T0) {}', wide))).toEqual([
    expect.stringMatching(/^10: the interface has more than 30000 parts/),
  ]);
});
