import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { buildGuest, eventually, startKeelson } from '@keelson/testing';
import WebSocket from 'ws';

const TOKEN = 'rest-token';
const AUTHORIZATION = { authorization: `Bearer ${TOKEN}` };
const WORKERS = '/v1/components/notes/workers';

let keelson;
let wasm;
let added;

const send = (method, path, body, headers = {}) =>
  fetch(keelson.endpoints.admin + path, {
    method,
    headers: { ...AUTHORIZATION, ...headers },
    body: body?.constructor.name === 'Object' ? JSON.stringify(body) : body,
  });
const rest = async (...request) => {
  const response = await send(...request);
  return [response.status, await response.json()];
};
const ok = async (...request) => {
  const [status, body] = await rest(...request);
  expect([status, body]).toEqual([200, body]);
  return body;
};
const invoke = (worker, name, ...params) =>
  ok('POST', `${WORKERS}/${worker}/invoke-and-await?function=${name}`, { params });
const form = (fields) => {
  const data = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    data.append(name, typeof value === 'string' ? value : new Blob([value]));
  }
  return data;
};
const refusal = (status, words) => [status, { error: expect.stringContaining(words) }];

beforeAll(async () => {
  wasm = await readFile(await buildGuest('notes'));
  keelson = await startKeelson({ env: { KEELSON_TOKEN: TOKEN } });
  added = await ok('POST', '/v1/components', form({ name: 'notes', component: wasm }));
});

afterAll(() => keelson?.stop());

describe('components', () => {
  test('an upload of several parts is described, found and downloaded whole', async () => {
    const { componentId } = added.versionedComponentId;
    expect(wasm.length).toBeGreaterThan(1024 * 1024);
    expect(added).toMatchObject({
      versionedComponentId: { version: 0 },
      componentName: 'notes',
      componentSize: wasm.length,
    });
    expect(added.metadata.exports.map((each) => each.name)).toContain('test:notes/api/add');
    expect(await ok('GET', '/v2/components?component-name=notes')).toEqual([added]);
    expect(await ok('GET', '/v2/components?component-name=other')).toEqual([]);
    expect(await ok('GET', '/v2/components')).toContainEqual(added);
    expect(await ok('GET', `/v2/components/${componentId}/latest`)).toEqual(added);
    const download = await send('GET', `/v2/components/${componentId}/download`);
    expect(wasm.equals(Buffer.from(await download.arrayBuffer()))).toBe(true);
  });

  test('a worker moves to a new version', async () => {
    const base = '/v1/components/moving';
    await ok('POST', '/v1/components?name=moving', wasm);
    await ok('POST', `${base}/workers/w/invoke-and-await?function=add`, { params: ['a'] });
    const next = await ok(
      'PUT',
      `${base}/upload`,
      await readFile(await buildGuest('notes-revised')),
    );
    expect(await ok('GET', `${base}/versions/1`)).toEqual(next);
    expect(await ok('GET', base)).toHaveLength(2);
    await ok('POST', `${base}/workers/w/update`, { mode: 'Automatic', targetVersion: 1 });
    expect(await ok('GET', `${base}/workers/w`)).toMatchObject({ componentVersion: 1 });
    expect((await rest('DELETE', base))[0]).toBe(409);
    await ok('DELETE', `${base}?confirm=true`);
    expect(await rest('GET', base)).toEqual(refusal(404, 'moving'));
  });

  test.each([
    ['a taken name', () => form({ name: 'notes', component: wasm }), 409, 'notes'],
    ['no file', () => form({ name: 'x' }), 400, '`component`'],
    ['no name', () => form({ component: wasm }), 400, '`name`'],
    ['a file that is no component', () => form({ name: 'x', component: 'text' }), 400, ''],
  ])('%s is refused', async (_title, body, status, words) => {
    expect(await rest('POST', '/v1/components', body())).toEqual(refusal(status, words));
  });

  test.each([
    ['multipart/form-data', ''],
    ['multipart/form-data; boundary=b', ''],
    [
      'multipart/form-data; boundary=b',
      '--b\r\nContent-Disposition: form-data; name="component"\r\n\r\ncut',
    ],
  ])('a broken form is refused: %s %j', async (type, body) => {
    const answer = await rest('POST', '/v1/components', body, { 'content-type': type });
    expect(answer).toEqual(refusal(400, 'form'));
  });
});

describe('workers', () => {
  test.each(['plain', 'a/b%2F é;?#', '__proto__'])('%j is made, read and deleted', async (name) => {
    const workerId = { componentId: added.versionedComponentId.componentId, workerName: name };
    const path = `${WORKERS}/${encodeURIComponent(name)}`;
    expect(await ok('POST', WORKERS, { name, args: ['x'], env: [['K', 'V']] })).toEqual({
      workerId,
      componentVersion: 0,
    });
    expect(await ok('GET', path)).toMatchObject({
      workerId,
      status: 'Idle',
      args: ['x'],
      env: { K: 'V' },
    });
    expect(await ok('DELETE', path)).toEqual({});
    expect((await rest('GET', path))[0]).toBe(404);
  });

  test('no result differs from `none`, and integers stay exact', async () => {
    expect(await invoke('values', 'clear')).toEqual({ result: [] });
    expect(await invoke('values', 'test:notes/api.{last}')).toEqual({ result: [null] });
    const path = `${WORKERS}/values/invoke-and-await?function=echo&calling-convention=Component`;
    const response = await send('POST', path, '{"params":[18446744073709551615]}');
    expect(await response.text()).toBe('{"result":[18446744073709551615]}');
  });

  test('a queued call runs once for its key, after a resume', async () => {
    const worker = `${WORKERS}/queue`;
    await invoke('queue', 'add', 'first');
    await ok('POST', `${worker}/interrupt`);
    const queue = () =>
      ok(
        'POST',
        `${worker}/invoke?function=add`,
        { params: ['second'] },
        { 'idempotency-key': 'k' },
      );
    expect([await queue(), await queue()]).toEqual([{}, {}]);
    expect(await ok('GET', worker)).toMatchObject({
      status: 'Interrupted',
      pendingInvocationCount: 1,
    });
    await ok('POST', `${worker}/resume`);
    expect(await invoke('queue', 'add', 'third')).toEqual({ result: [3] });
    const { entries } = await ok('GET', `${worker}/oplog?query=third`);
    expect(entries).toMatchObject([{ call: 3, params: ['third'], result: 3 }]);
  });

  test('a worker is forked and reverted', async () => {
    for (const text of ['a', 'b']) await invoke('trunk', 'add', text);
    await ok('POST', `${WORKERS}/trunk/fork`, { to: 'twig' });
    await ok('POST', `${WORKERS}/trunk/revert`, { calls: 1 });
    expect([await invoke('trunk', 'last'), await invoke('twig', 'last')]).toEqual([
      { result: ['a'] },
      { result: ['b'] },
    ]);
  });

  test('lists are paged', async () => {
    for (const name of ['page1', 'page2', 'page3']) await ok('POST', WORKERS, { name });
    const first = await ok('GET', `${WORKERS}?prefix=page&count=2`);
    const second = await ok('GET', `${WORKERS}?prefix=page&count=2&cursor=${first.cursor}`);
    expect([first.workers.length, second.workers.length, second.cursor]).toEqual([2, 1, null]);
  });

  test.each([
    ['POST', '/w/invoke-and-await', {}, 400, '`function`'],
    ['POST', '/w/invoke-and-await?function=add', '{', 400, 'JSON'],
    ['POST', '/w/invoke-and-await?function=add', { parameters: [] }, 400, '`params`'],
    ['POST', '/w/invoke-and-await?function=add&calling-convention=x', {}, 400, 'StdioEventloop'],
    ['POST', '/w/invoke-and-await?function=fail', {}, 500, 'out of paper'],
    ['DELETE', '/w?dry-run', undefined, 412, ''],
    ['GET', '?count=many', undefined, 400, '`count`'],
    ['GET', '/%FF', undefined, 400, 'UTF-8'],
    ['GET', '/w/invoke', undefined, 405, 'POST'],
    ['GET', '/w/connect', undefined, 426, 'WebSocket'],
    ['GET', '/w/nothing', undefined, 404, 'route'],
  ])('%s %s with %j is a %i', async (method, path, body, status, words) => {
    expect(await rest(method, WORKERS + path, body)).toEqual(refusal(status, words));
  });
});

describe('connect', () => {
  const url = (worker) =>
    `${keelson.endpoints.admin.replace('http', 'ws')}${WORKERS}/${worker}/connect`;
  const open = async (worker, ...options) => {
    const socket = new WebSocket(url(worker), ...options);
    const messages = [];
    socket.on('message', (data) => messages.push(JSON.parse(data)));
    await once(socket, 'open');
    return { socket, messages };
  };

  test('takes the token as a subprotocol, and refuses without it', async () => {
    await expect(open('live')).rejects.toThrow('401');
    const offered = ['keelson', `bearer.${Buffer.from(TOKEN).toString('base64url')}`];
    const { socket, messages } = await open('live', offered);
    await invoke('live', 'add', 'hello');
    await eventually(() =>
      expect(messages).toMatchObject([{ call: 1, source: 'stdout', text: 'hello\n' }]),
    );
    expect(socket.protocol).toBe('keelson');
    socket.close();
  });

  test('a reader that stalls slows no call, and is told what it missed', async () => {
    const { socket, messages } = await open('loud', { headers: AUTHORIZATION });
    socket.pause();
    for (let call = 0; call < 12; call++) await invoke('loud', 'shout', 2048);
    socket.resume();
    await eventually(() => expect(messages.some((each) => each.dropped > 0)).toBe(true));
    await invoke('loud', 'add', 'quiet again');
    await eventually(() => expect(messages.at(-1).text).toBe('quiet again\n'));
    socket.close();
  });
});

test('a definition is stored, replaced, deployed and taken down', async () => {
  const binding = { component: 'notes', workerName: 'api', functionName: 'last' };
  const definition = (path) => ({
    id: 'pad',
    version: '1',
    routes: [{ method: 'Get', path, binding }],
  });
  const stored = '/v1/api/definitions/pad/1';
  await invoke('api', 'add', 'served');

  await ok('POST', '/v1/api/definitions', definition('/old'));
  expect(await rest('PUT', stored, { ...definition('/x'), id: 'other' })).toEqual(
    refusal(400, '`other`'),
  );
  expect(await ok('PUT', stored, definition('/new'))).toMatchObject({ routes: [{ path: '/new' }] });
  expect(await ok('GET', '/v2/api/definitions?api-definition-id=pad')).toMatchObject([
    { id: 'pad' },
  ]);
  const [status, { diagnostics }] = await rest('POST', '/v1/api/definitions', 'id: [');
  expect([status, diagnostics[0].line]).toEqual([400, 1]);

  const apiDefinitions = [{ id: 'pad', version: '1' }];
  const deployment = await ok('POST', '/v1/api/deployments/deploy', { apiDefinitions });
  expect(await ok('GET', '/v1/api/deployments')).toEqual([deployment]);
  expect(await (await fetch(`${keelson.endpoints.http}/new`)).json()).toBe('served');
  expect(await rest('DELETE', stored)).toEqual(refusal(409, 'deployed'));
  await ok('DELETE', '/v1/api/deployments/*');
  expect((await fetch(`${keelson.endpoints.http}/new`)).status).toBe(404);

  const document = await ok('GET', `${stored}/export`);
  await ok('DELETE', stored);
  expect(await ok('PUT', '/v1/api/definitions/import', document)).toMatchObject({ id: 'pad' });
});
