import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buildGuest, startKeelson } from '@keelson/testing';
import { send } from './fixture';

const api = (call, version = '1.10') => `id: tally
version: ${version}
components:
  tally: .\\tally.wasm
routes:
  - { method: post, path: '/{name}', binding: { component: tally, script: 'instance(request.path.name).${call}' } }
`;

let keelson;
const write = (name, data) => writeFile(join(keelson.folder, name), data);
const useGuest = async (name) =>
  copyFile(await buildGuest(name), join(keelson.folder, 'app', 'tally.wasm'));
const run = (line) => keelson.cli(line.split(' '), { cwd: keelson.folder });
const post = async (path) => (await send(keelson.endpoints.http, `POST ${path}`)).json;
async function json(line) {
  const result = await run(`${line} --format json`);
  expect(result).toMatchObject({ code: 0 });
  return JSON.parse(result.stdout);
}

beforeAll(async () => {
  keelson = await startKeelson();
  await mkdir(join(keelson.folder, 'app'));
});
afterAll(() => keelson?.stop());

test('a component that is missing or is not one is pointed at', async () => {
  await write('app/api.yaml', api('add(1)'));
  expect(await run('deploy app/api.yaml')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /cannot read app\/tally.wasm: there is no such file\n.*api.yaml:4:10/,
    ),
  });
  await write('app/tally.wasm', 'text');
  expect((await run('deploy app/api.yaml')).stderr).toMatch(/WebAssembly.*\n.*api.yaml:4:10/);
});

test('deploy is safe to repeat, and takes an edit under the same version', async () => {
  await useGuest('counter');
  expect(await json('api-definition check app/api.yaml')).toMatchObject({ id: 'tally' });
  const first = {
    version: '1.10',
    url: keelson.endpoints.http,
    components: [{ name: 'tally', version: 0 }],
  };
  expect(await json('deploy app/api.yaml')).toMatchObject({ ...first, changed: true });
  await write(
    'app/api.yaml',
    Buffer.from(`\uFEFF${api('add(1)').replaceAll('\n', '\r\n')}`, 'utf16le'),
  );
  expect(await json('deploy app/api.yaml')).toMatchObject({ ...first, changed: false });
  expect(await post('/a')).toBe(1);
  await write('app/api.yaml', api('add(10)'));
  expect(await json('deploy app/api.yaml')).toMatchObject({ ...first, changed: true });
  expect(await post('/a')).toBe(11);
});

test('a definition that does not fit its new component leaves both as they were', async () => {
  await useGuest('shelf');
  expect(await run('deploy app/api.yaml')).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('app/api.yaml:6:'),
  });
  expect(await json('component get -c tally')).toEqual(
    expect.objectContaining({ latest_version: 0 }),
  );
  expect(await post('/b')).toBe(10);
  await useGuest('counter');
});

test('definitions are stored, exported, imported, deployed and deleted', async () => {
  await write('next.yaml', api('add(2)', '2'));
  await json('api-definition add next.yaml');
  await write('next.yaml', api('add(3)', '2'));
  expect(await run('api-definition add next.yaml')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('exists and differs'),
  });
  await json('api-definition update next.yaml');
  const stored = await json('api-definition get --id tally --version 2');
  await write('openapi.yaml', (await run('api-definition export --id tally --format yaml')).stdout);
  await json('api-definition delete --id tally --version 2');
  expect(await json('api-definition list')).toMatchObject([{ version: '1.10', routes: 1 }]);
  await json('api-definition import openapi.yaml');
  expect(await json('api-definition get --id tally --version 2')).toEqual(stored);

  await json('api-deployment deploy --id tally --version 2');
  expect(await post('/c')).toBe(3);
  expect(await json('api-deployment list')).toMatchObject([
    { id: 'tally', version: '2', host: null },
  ]);
  expect((await run('api-deployment delete')).code).toBe(2);
  await json('api-deployment delete --id tally');
  expect(await post('/c')).toMatchObject({ status: 404 });
});
