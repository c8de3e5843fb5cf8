import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { spawnProgram } from '@keelson/testing';
import { startWithMath } from './setting';

const AWKWARD = 'a $(b) c';
let keelson;

beforeAll(async () => {
  keelson = await startWithMath();
  await keelson.cli([
    'riap',
    'call',
    '/lifecycle/add',
    '--args',
    JSON.stringify({ component: 'math', worker: AWKWARD }),
  ]);
});
afterAll(() => keelson?.stop());

test.each([
  [
    ['call', '/workers/math/w/accumulate', '--args', '{"amount":18446744073709551615}'],
    0,
    '18446744073709551615\n',
    '',
  ],
  [
    ['list', '/workers/math/w/', '--key', 'recursive=1', '--key', 'q=mult'],
    0,
    'math/multiply2\nmath/multmany\n',
    '',
  ],
  [['get', '/workers/math/w/$status', '--format', 'json'], 0, '"idle"\n', ''],
  [['get', '/workers/math/w/$version', '--envelope'], 0, '[200,"OK",0,{"riap.v":1.2}]\n', ''],
  [['meta', '/registri/'], 1, '', 'did you mean `registry`'],
  [
    ['call', '/lifecycle/delete', '--args', '{"component":"math","worker":"w"}'],
    1,
    '',
    '--key confirm=1',
  ],
  [['call', '/registry/list', '--args', '[1]'], 2, '', 'JSON object'],
  [['list'], 2, '', 'an action and a URI'],
])('keelson riap %j', async (args, code, stdout, stderr) => {
  expect(await keelson.cli(['riap', ...args])).toEqual({
    code,
    stdout,
    stderr: expect.stringContaining(stderr),
  });
});

test('a URI may name its server', async () => {
  const args = ['riap', 'list', `${keelson.endpoints.riap}/workers/`];
  expect((await keelson.cli(args, { env: { KEELSON_URL: 'unused' } })).stdout).toBe('math/\n');
});

test.each([
  ['keelson compl', ['completion']],
  ['keelson --format=y', ['--format=yaml']],
  ['keelson riap --pi', ['--pipe']],
  ['keelson riap chi', ['child_metas']],
  [
    'keelson riap meta /workers/math/w/math/mul',
    ['/workers/math/w/math/multiply2', '/workers/math/w/math/multmany'],
  ],
  ['keelson worker get -c ', ['math']],
  ['keelson worker get -c math -w "a ', [AWKWARD]],
  ['keelson --url unusable worker get -c ', []],
])('`%s` completes to %j', async (line, candidates) => {
  const { stdout } = await keelson.cli(['completion', 'zsh', `--line=${line}`]);
  expect(stdout.split('\n').slice(0, -1)).toEqual(candidates);
});

test.each([
  ['keelson worker get -c math -w a', 'a', 'a\\ \\$\\(b\\)\\ c'],
  [
    'keelson worker invoke -c math --function test:math/math/a',
    'math/math/a',
    'math/math/accumulate',
  ],
])("bash's script completes `%s`", async (line, current, reply) => {
  const script = join(keelson.folder, 'complete.sh');
  writeFileSync(
    script,
    [
      'keelson() { "$NODE" "$BIN" "$@"; }',
      'eval "$(keelson completion bash)"',
      'COMP_LINE=$1 COMP_POINT=${#1}',
      '_keelson keelson "$2"',
      'printf %s "${COMPREPLY[@]}"',
    ].join('\n'),
  );
  const env = {
    NODE: process.execPath,
    BIN: installedPath('bin', 'keelson.js'),
    KEELSON_URL: keelson.endpoints.admin,
  };
  expect(await spawnProgram('bash', [script, line, current], { env }).exited).toEqual({
    code: 0,
    stdout: reply,
    stderr: '',
  });
});
