import { installedPath } from '@keelson/bus';
import { runCli, spawnProgram } from '@keelson/testing';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const WIT = 'package a:b;\ninterface api { get-it: func() -> u32; }\nworld w { export api; }\n';
const GUEST = 'export const api = { getIt: () => 1 };\n';
const root = mkdtempSync(join(tmpdir(), 'keelson-build-test-'));

afterAll(() => rmSync(root, { recursive: true }));

function project(files) {
  const folder = mkdtempSync(join(root, 'my project-'));
  for (const [name, content] of Object.entries({ 'world.wit': WIT, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

function build(cwd, ...flags) {
  const entry = existsSync(join(cwd, 'guest.ts')) ? 'guest.ts' : 'guest.js';
  return runCli(['build', entry, '--wit', 'world.wit', '-o', 'out/guest.wasm', ...flags], { cwd });
}

const typeCheck = (cwd) =>
  spawnProgram(
    process.execPath,
    [installedPath('node_modules/typescript-native/bin/tsc'), '-p', '.'],
    { cwd, input: '' },
  ).exited;

test('builds from files as editors save them, with npm packages and older WIT', async () => {
  const utf16 = (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  const folder = project({
    'world.wit': utf16(WIT.replace('func() -> u32', 'func(old: float32) -> ()')),
    'guest.js': utf16(`import { two } from 'numbers';\nif (two !== 2) throw 0;\n${GUEST}`),
    'node_modules/numbers/package.json':
      '{"exports": {"require": "./old.cjs", "import": "./new.js"}}',
    'node_modules/numbers/new.js': "export * from './deep';",
    'node_modules/numbers/deep/index.js': 'export const two = 2;',
  });
  const { code, stdout } = await build(folder, '--format', 'json');
  expect([code, JSON.parse(stdout).functions]).toEqual([0, ['a:b/api/get-it']]);
  expect(readFileSync(join(folder, 'out/guest.wasm')).toString('latin1', 0, 4)).toBe('\0asm');
});

test('bundles CommonJS, `module` fields, tsconfig paths and import()', async () => {
  const folder = project({
    'guest.ts': `import old from 'old';
import { two } from 'fields';
import { three } from '@/three';
const { four } = await import('./lib/four.cjs');
const seen = [old(), two, three, four, ...Object.keys(new (class { field?: 5 })())].join();
if (seen !== '1,2,3,4,field') throw new Error(seen);
try { old.read(); } catch (error) { throw new Error('All is bundled, and ' + error.message); }`,
    'tsconfig.json':
      '{"compilerOptions": {"target": "es2020", "paths": {"@/*": ["./lib/*"]}}} // with a comment',
    'lib/three.ts': 'export const three: number = 3;',
    'lib/four.cjs': 'exports.four = 4;',
    'node_modules/old/index.js':
      "const fs = require('fs');\nmodule.exports = () => 1;\nmodule.exports.read = () => fs.readFileSync('a');",
    'node_modules/fields/package.json': '{"main": "./absent.js", "module": "./new.js"}',
    'node_modules/fields/new.js': 'export const two = 2;',
  });
  const { stderr } = await build(folder);
  expect(stderr).toContain('All is bundled, and `readFileSync` of `node:fs` is not available');
  expect(stderr).toContain('guest.ts:7:');
});

test('with no WIT, builds an HTTP handler; and warns of what would go wrong later', async () => {
  const cwd = project({
    'app.ts': `import { Doc } from 'crdt';
const id: string = crypto.randomUUID();
const doc = new Doc();
const fine = () => [Math.random(), typeof window === 'object' && window];
export default { fetch: () => new Response(new CompressionStream(id, doc, fine).readable) };`,
    'node_modules/crdt/index.js':
      'export class Doc { id = Math.random(); socket = () => new WebSocket(); }',
  });
  const { code, stdout, stderr } = await runCli(
    ['build', 'app.ts', '-o', 'app.wasm', '--format', 'json'],
    { cwd },
  );
  expect([code, JSON.parse(stdout).functions]).toEqual([0, ['wasi:http/incoming-handler/handle']]);
  expect(stderr.match(/(?<=^warning: ).*|app\.ts:\d+/gm)).toEqual([
    '`CompressionStream` is not defined in a guest',
    'app.ts:5',
    expect.stringContaining('every worker gets the same one'),
    'app.ts:2',
    expect.stringContaining('every worker gets the same one'),
    'app.ts:3',
  ]);
  expect(stderr).toContain('the spidermonkey engine has it');
});

test.each([
  ['no file', {}, 'Cannot read guest.js: there is no such file'],
  ['bad JavaScript', { 'guest.js': 'let a;\nlet b = = 1;' }, 'guest.js:2:9'],
  ['bad TypeScript', { 'guest.ts': 'let a: number;\nlet b: = 1;' }, 'guest.ts:2:8'],
  ['bad WIT', { 'guest.js': GUEST, 'world.wit': WIT.replace('u32', 'u33') }, 'world.wit:2:35'],
  ['no package', { 'guest.js': GUEST, 'world.wit': WIT.slice(12) }, 'names no package'],
  [
    'a missing package',
    { 'guest.js': GUEST, 'world.wit': WIT.replace('export', 'import c:d/e; export') },
    'put its WIT in `deps`',
  ],
  [
    'a tsconfig.json in UTF-16',
    { 'guest.js': GUEST, 'tsconfig.json': Buffer.from('\uFEFF{}', 'utf16le') },
    'save it as UTF-8',
  ],
  ['a missing module', { 'guest.js': "import './gone.js';" }, 'there is no module `./gone.js`'],
  ["Node's modules", { 'guest.js': "import 'node:fs';" }, 'does not run in Node'],
  [
    "a missing part of Node's modules",
    { 'guest.js': "import { createSign } from 'crypto';\ncreateSign();" },
    '`createSign` of `node:crypto` is not available in a guest',
  ],
  ['a package that is not installed', { 'guest.js': "import 'é-gone';" }, 'install it with npm'],
  [
    'an undeclared import',
    { 'guest.js': "import 'wasi:http/types';" },
    'the world does not import',
  ],
  ['the client', { 'guest.js': "import 'keelson';" }, 'did you mean `keelson:worker`?'],
  [
    'a missing export',
    { 'guest.js': 'export const api = { getit() {} };' },
    '`api.getIt` is missing',
  ],
  [
    'a request during the build',
    { 'guest.js': `${GUEST}await fetch('http://127.0.0.1/');` },
    'fetch works only inside a function',
  ],
  ['a top-level failure', { 'guest.js': `${GUEST}null.x;` }, 'guest.js:2'],
  ["the user's own wit.d.ts", { 'guest.ts': GUEST, 'wit.d.ts': 'mine' }, 'is left alone'],
])('refuses %s', async (_, files, message) => {
  const folder = project(files);
  const { code, stderr } = await build(folder);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/keelson-build-\w+\/|keelson-(entry|runtime)/);
  expect([code, existsSync(join(folder, 'out'))]).toEqual([1, false]);
});

test('stops top-level code that never ends', async () => {
  const { code, stderr } = await build(project({ 'guest.js': 'for (;;);' }), '--timeout', '1');
  expect([code, stderr]).toEqual([1, expect.stringContaining('does it end?')]);
});

test('a guest is typed from its WIT', async () => {
  const cwd = join(root, 'typed');
  expect((await runCli(['new', cwd, '--lang', 'ts'])).code).toBe(0);
  expect(await typeCheck(cwd)).toMatchObject({ code: 0 });

  cpSync(installedPath('tools/testing/guests/scripting'), cwd, { recursive: true });
  expect((await build(cwd)).code).toBe(0);
  expect(await typeCheck(cwd)).toMatchObject({ code: 0 });

  const source = readFileSync(join(cwd, 'guest.ts'), 'utf8');
  writeFileSync(join(cwd, 'guest.ts'), source.replace('now().seconds', 'now().nanoseconds'));
  expect((await typeCheck(cwd)).stdout).toContain("'number' is not assignable to type 'bigint");
});

test('`new` overwrites nothing', async () => {
  const folder = project({});
  const { code, stderr } = await runCli(['new', folder]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('world.wit exists already')]);
  expect(existsSync(join(folder, 'guest.js'))).toBe(false);
});
