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
  ['a missing module', { 'guest.js': "import './gone.js';" }, 'there is no module `./gone.js`'],
  ["Node's modules", { 'guest.js': "import 'node:fs';" }, 'does not run in Node'],
  [
    'an undeclared import',
    { 'guest.js': "import 'wasi:http/types';" },
    'the world does not import',
  ],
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
