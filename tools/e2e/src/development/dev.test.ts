// The project of `keelson init`, under its own test and under `keelson dev`.
import { mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { eventually, runCli, spawnCli, spawnProgram, untilReady } from '@keelson/testing';
import { send } from '../http-apis/fixture';

let parent;
let cwd;

beforeAll(async () => {
  parent = mkdtempSync(join(tmpdir(), 'keelson-'));
  cwd = join(parent, 'My List');
  const { stdout, stderr } = await runCli(['init', 'My List'], { cwd: parent });
  expect(stdout).toContain("cd 'My List'");
  expect(stderr).toContain(`takes Keelson from ${installedPath()}, which other machines lack`);
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(installedPath(), join(cwd, 'node_modules', 'keelson'));
});
afterAll(() => rmSync(parent, { recursive: true, force: true }));

const read = (file) => readFileSync(join(cwd, file), 'utf8');

/** As an editor that writes another file and renames that. */
function save(file, text) {
  writeFileSync(join(cwd, '.saving'), text);
  renameSync(join(cwd, '.saving'), join(cwd, file));
}

test('init writes a test that passes, and overwrites nothing', async () => {
  const args = ['--test', '--test-reporter=tap', 'guest.test.ts'];
  const { code, stdout } = await spawnProgram(process.execPath, args, { cwd }).exited;
  expect(stdout).toContain('# pass 2');
  expect(code).toBe(0);
  expect((await runCli(['init', '.'], { cwd })).stderr).toContain('guest.ts exists already');
});

test('dev says what it lacks', async () => {
  expect((await runCli(['dev'], { cwd: parent })).stderr).toContain('There is no api.yaml');
  expect((await runCli(['dev', 'gone.ts'], { cwd })).stderr).toContain('no file gone.ts');
});

describe('dev', () => {
  let dev;
  let endpoints;
  const http = async (line, body) => (await send(endpoints.http, line, { body })).json;
  const shows = (stream, text) => eventually(() => expect(dev.output[stream]).toContain(text));
  const rope = { id: 1, text: 'rope', done: false };

  beforeAll(async () => {
    save('mark.ts', `export const MARK: string = 'one';`);
    const more = `import { MARK } from './mark.ts';
      /** @read */
      export function markOf(shape: { kind: 'box'; ids: u32[] } | { kind: 'dot' }, $size: 1 | 2, more?: unknown) {
        console.log('reading');
        if ($size === 2) throw new Error('too large');
        return MARK + shape.kind + (Array.isArray(more) ? more.length : '');
      }`;
    save('guest.ts', read('guest.ts') + more);
    dev = spawnCli(['dev', '--ports', 'auto'], { cwd });
    endpoints = await untilReady(dev, join(cwd, '.keelson'));
  });
  afterAll(() => dev?.kill());

  const query = (size) => `?shape=${encodeURIComponent('{"kind":"dot"}')}&$size=${size}`;

  test('prints commands that work, and the output and failures of calls and reads', async () => {
    await shows('stdout', 'markOf');
    const commands = dev.output.stdout.match(/curl .*/g).map((each) => `${each} -sf --noproxy '*'`);
    const { stdout } = await spawnProgram('sh', ['-c', commands.join(' && ')]).exited;
    expect(stdout).toBe('{"id":1,"text":"text","done":false}truenull[]"onebox"');

    expect(await http(`GET /my-list/ann/markOf${query(1)}&more=[1,2]`)).toBe('onedot2');
    expect(await http('POST /my-list/bob/add', '{"text":"rope"}')).toEqual(rope);
    expect(await http(`GET /my-list/bob/mark-of${query(2)}`)).toMatchObject({ status: 500 });
    await shows('stdout', 'my-list/bob | added rope\nmy-list/bob | reading\n');
    await shows('stdout', 'my-list/bob | [error] mark-of failed');
  });

  test('serves on through a broken import, and deploys its remedy with the state', async () => {
    save('mark.ts', `export { MARK } from './later/mark.ts';`);
    await shows('stderr', 'This was not deployed');
    expect(dev.output.stderr).toContain('mark.ts:1:');
    expect(await http(`GET /my-list/bob/markOf${query(1)}`)).toBe('onedot');

    mkdirSync(join(cwd, 'later'));
    save('later/mark.ts', `export const MARK: string = 'two';`);
    await shows('stdout', 'my-list version 1');
    expect(await http(`GET /my-list/bob/markOf${query(1)}`)).toBe('twodot');
    expect(await http('GET /my-list/bob/list')).toEqual([rope]);
  });

  test("follows the definition, a change of its id, and its contract's includes", async () => {
    save('a.ww', 'include "b.ww"; service Echo { echo: Note -> Note }');
    save('b.ww', 'struct Note { text: String }');
    const contract = 'contract: a.ww\nmethods: { Echo.echo: { script: request.body } }\n';
    save('api.yaml', read('api.yaml').replace(/^id: .*/, 'id: other') + contract);
    await shows('stdout', 'Deployed other 0.1.0 (my-list version 1)');
    const echo = () => http('POST /_api/other/ww/Echo.echo', '{"text":7}');
    expect(await echo()).not.toEqual({ text: 7 });
    save('b.ww', 'struct Note { text: Integer }');
    await eventually(async () => expect(await echo()).toEqual({ text: 7 }));
    expect(await http('GET /_api/my-list/openapi.json')).toMatchObject({ status: 404 });
  });

  test('a source that is built again makes no new version', async () => {
    const { stdout } = await runCli(['deploy', 'api.yaml', '--url', endpoints.admin], { cwd });
    expect(stdout).toContain('Already deployed: other 0.1.0 (my-list version 1)');
  });

  test('stops cleanly', async () => {
    expect((await dev.kill('SIGINT')).code).toBe(0);
  });
});
