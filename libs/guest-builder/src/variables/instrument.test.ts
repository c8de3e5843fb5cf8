import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { bundleGuest } from '../bundle';
import { instrument } from './instrument';

const root = mkdtempSync(join(tmpdir(), 'keelson-variables-test-'));

afterAll(() => rmSync(root, { recursive: true }));

/** Runs a bundle, and gives what it reports. A transient variable's name ends in `!`. */
async function reportOf(files) {
  const folder = mkdtempSync(join(root, 'my project-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const bundle = await bundleGuest({ entry: join(folder, 'guest.ts'), engine: 'quickjs' }, []);
  const { code, warnings } = instrument(bundle);
  expect(code.split('\n')).toHaveLength(bundle.code.split('\n').length);
  const report = { declared: [], enclosed: [], offered: [], seen: [] };
  const registry = {
    reviving: {},
    describe() {},
    declare: (all) =>
      report.declared.push(...all.map(([name, , mark]) => name + (mark ? '!' : ''))),
    enclose: (_place, name) => report.enclosed.push(`${registry.within}/${name}`),
    offer: (file, names, _get, isStateless) => report.offered.push([file, [...names], isStateless]),
  };
  const see = (...values) => report.seen.push(...values.map(String));
  runInNewContext(`'use strict';${code}`, { $carry$: registry, see });
  return { ...report, warnings: warnings.map(({ line, message }) => `${line}: ${message}`) };
}

test('variables have the names that their modules give them', async () => {
  const { declared } = await reportOf({
    'guest.ts': `import other, { count as theirs } from './lib/other'; import data from './data.json';
      import legacy from './legacy.cjs';
      let count = 0, { a, b: [init_b] } = data, größe = 1;
      if (a) { var deep = 1 }
      (globalThis as any)['"a"'] = 1;
      see(count++, theirs, other, init_b, deep, größe++, legacy)`,
    'lib/other.ts': 'export let count = 1; export default [count++]',
    'legacy.cjs': 'let count = 0; exports.next = () => count++',
    'data.json': '{ "a": 1, "b": [2] }',
  });
  expect(declared.sort()).toEqual(
    `a count data.json#default deep globalThis."a" größe init_b legacy.cjs#count legacy.cjs#exports
    lib/other.ts#count lib/other.ts#default`.split(/\s+/),
  );
});

const MARKED = `/** 😀 @transient */ let prose = 0;
/** @transient */ let first = 0, second = 0;
/**
 * A cache.
 * @transient
 */
// eslint-disable-next-line
const { third } = { third: [] };
// @transient
let fourth = 0;
class Box { /** @transient */ field = 1 }
/** @transient */
// let cache;
let kept = 0;
see(prose++, first++, second++, third, fourth++, Box, kept++);`;

test.each([
  ['UTF-8', MARKED],
  ['CRLF with a byte-order mark', `\uFEFF${MARKED.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${MARKED}`, 'utf16le')],
])('marks are found in %s, and those that do nothing are warned of', async (_title, source) => {
  const { declared, warnings } = await reportOf({ 'guest.ts': source });
  expect(declared).toEqual(['prose', 'first!', 'second', 'third!', 'fourth', 'Box', 'kept']);
  expect(warnings).toEqual([
    '1: this is not a mark, and does nothing',
    '9: this is not a mark, and does nothing',
    '11: this mark is on no variable that the guest uses, and does nothing',
    '12: this mark is on no variable that the guest uses, and does nothing',
  ]);
});

test('closures report what they hold, and run as they did', async () => {
  const { enclosed, offered, seen } = await reportOf({
    'guest.ts': `import { store } from 'store'; import { store as schema } from 'zod';
      const make = (n) => ({ next: () => ++n });
      const brief = make(1), theirs = store(5), cached = schema(6), loop = [];
      for (let at = 0; at < 1; at++) loop.push(() => at++);
      class Box { #n; #k = 2; constructor({ n }) { this.#n = n } reader() { return () => this.#n * this.#k } }
      const read = new Box({ n: 4 }).reader();
      see(brief.next(), theirs(), cached(), loop[0](), read())`,
    ...Object.fromEntries(
      ['store', 'zod'].map((name) => [
        `node_modules/${name}/index.js`,
        `class Store {} export function store(start) { let state = start; return () => (new Store(), state++ + start) }`,
      ]),
    ),
  });
  expect(enclosed).toEqual(['brief/n', 'theirs/state', '(top level)/at', 'read/this']);
  expect(offered).toEqual([
    ['store/index.js', ['Store'], false],
    ['zod/index.js', ['Store'], true],
  ]);
  expect(seen).toEqual(['2', '10', '12', '0', '8']);
});
