// `handler` routes, in front of a component that serves HTTP itself.
import { readFile } from 'node:fs/promises';
import { gunzipSync, gzipSync } from 'node:zlib';
import { buildWasiGuest } from '@keelson/testing';
import { stringifyJson } from '@keelson/types';
import { SignJWT } from 'jose';
import { definition, startApis } from './fixture';

const SECRET = 'a secret that is long enough for HS256';
const ORIGIN = 'https://app.example';
const site = { component: 'site', workerName: '${request.path.site}' };
const ECHO = 'reply(200, [], chunks)';

let apis;
const http = (line, headers, body) => apis.http(line, { headers, body });
const lifecycle = (name, worker, args) =>
  apis.client.call(`/lifecycle/${name}`, { component: 'site', worker, ...args }, { confirm: true });

beforeAll(async () => {
  const wasm = await readFile(await buildWasiGuest('site'));
  apis = await startApis();
  await apis.client.upload('/registry/add', { name: 'site', wasm, allow_hosts: ['127.0.0.1'] });
  await apis.client.upload('/registry/add', {
    name: 'reader',
    wasm,
    allow_hosts: ['127.0.0.1'],
    reads: ['GET', 'head'],
  });
  const routes = {
    'ANY /sites/{site}/{+rest}': { handler: { ...site, path: '/${request.path.rest}' } },
    'ANY /whole/{site}/{+rest}': { handler: site, cors: { allowOrigin: ORIGIN } },
    'ANY /read/{site}': { handler: { ...site, component: 'reader' } },
    'POST /hook': {
      handler: {
        component: 'site',
        workerName: '${request.body.shop}',
        idempotencyKey: '${request.body.id}',
      },
    },
    'GET /mine': {
      auth: { secret: SECRET },
      handler: { ...site, workerName: '${request.auth.sub}' },
    },
  };
  await apis.deploy(definition({ id: 'a' }, routes));
});
afterAll(() => apis?.stop());

test('the component gets the request as it was sent', async () => {
  const headers = { host: 'shop.test', 'x-a': ['%41', '\xe9'], 'x-forwarded-proto': 'https' };
  const { json } = await http('PURGE /sites/a/b%2Fc/d@e?x=%ff&y', headers, Buffer.of(0, 255));
  expect(json).toMatchObject({
    method: 'PURGE',
    url: 'HTTPS://shop.test/b%2Fc/d@e?x=%ff&y',
    body: '\x00\xff',
  });
  expect(json.headers).toEqual([
    ['x-a', '%41'],
    ['x-a', '\xe9'],
    ['x-forwarded-proto', 'https'],
    ['content-length', '2'],
  ]);
});

test.each([
  ['/sites/p', '/'],
  ['/sites/p/', '/'],
  ['/sites/p/a/', '/a/'],
  ['/sites/p/a\\..\\b', '/a%5C..%5Cb'],
  ['/whole/p/a%20b?c', '/whole/p/a%20b?c'],
])('%s arrives as %s', async (path, seen) => {
  expect((await http(`GET ${path}`, { host: 'h' })).json.url).toBe(`HTTP://h${seen}`);
});

test.each(['/whole/p/../q', '/sites/p/%2E%2e/q', '/sites/p/a/.'])('%s is refused', async (path) => {
  expect((await http(`GET ${path}`)).json).toMatchObject({ status: 400 });
});

test('the caller gets the response as it was made', async () => {
  const fields = `[['Set-Cookie', 'a=1'], ['set-cookie', 'b=2'], ['x-b', '\\xe9'], ['content-length', '9']]`;
  const run = { 'x-run': `reply(418, ${fields}, chunks)` };
  expect(await http('POST /sites/r', run, Buffer.of(255))).toMatchObject({
    status: 418,
    headers: { 'set-cookie': ['a=1', 'b=2'], 'x-b': '\xe9', 'content-length': '1' },
    bytes: Buffer.of(255),
  });
  expect((await http('HEAD /sites/r', run)).headers['content-length']).toBe('9');
  const bare = await http('HEAD /sites/r', { 'x-run': 'reply(200)' });
  expect(bare.headers['content-length']).toBeUndefined();
});

test('bodies are compressed on the way, and bounded as bytes', async () => {
  const body = Buffer.alloc(3_000_000, 'z');
  const headers = { 'content-encoding': 'gzip', 'accept-encoding': 'gzip' };
  const run = { 'x-run': 'reply(200, [["content-type", "text/plain"]], chunks)' };
  const { bytes } = await http('POST /sites/big', { ...headers, ...run }, gzipSync(body));
  expect(gunzipSync(bytes).equals(body)).toBe(true);
  expect((await http('POST /sites/big', { 'x-run': ECHO }, Buffer.alloc(5_000_000))).status).toBe(
    413,
  );
});

test("a route's auth and cors hold", async () => {
  expect((await http('GET /mine')).status).toBe(401);
  const token = await new SignJWT({ sub: 'ann' })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(SECRET));
  await http('GET /mine', { authorization: `Bearer ${token}` });
  expect(await lifecycle('get', 'ann')).toMatchObject({ calls: 1 });

  const open = { origin: ORIGIN, 'x-run': 'reply(200, [["access-control-allow-origin", "*"]])' };
  const allowed = async (path) =>
    (await http(`GET ${path}`, open)).headers['access-control-allow-origin'];
  expect([await allowed('/whole/c'), await allowed('/sites/c')]).toEqual([ORIGIN, '*']);
  const preflight = { origin: ORIGIN, 'access-control-request-method': 'PUT' };
  expect((await http('OPTIONS /whole/c', preflight)).status).toBe(204);
  expect((await http('OPTIONS /sites/c', preflight)).json.method).toBe('options');
});

test('a retry with other tracing gets the first answer; another request or user does not', async () => {
  const ask = (more, body = 'a') =>
    http('POST /sites/k', { 'idempotency-key': 'k', cookie: 'user=ann', ...more }, body);
  const first = await ask({ 'x-request-id': '1', 'x-signature': 't=1' });
  expect((await ask({ 'x-request-id': '2', 'x-signature': 't=2' })).text).toBe(first.text);
  expect((await ask({}, 'b')).status).toBe(409);
  expect((await ask({ cookie: 'user=bo' })).status).toBe(409);

  const hook = async (id) =>
    (await http('POST /hook', {}, `{"shop": "h", "id": ${id}}`)).json.count;
  expect([await hook(1), await hook(1), await hook(2)]).toEqual([1, 1, 2]);
});

test('a read sees the latest state and stores nothing', async () => {
  expect((await http('GET /read/r1')).json).toMatchObject({ count: 1, stored: 1 });
  await expect(lifecycle('get', 'r1', { component: 'reader' })).rejects.toMatchObject({
    status: 404,
  });
  await http('POST /read/r1');
  for (const key of ['same', 'same'])
    expect((await http('GET /read/r1', { 'idempotency-key': key })).json).toMatchObject({
      count: 2,
      stored: 2,
    });
  await http('HEAD /read/r1');
  expect(await lifecycle('get', 'r1', { component: 'reader' })).toMatchObject({ calls: 1 });

  const source = `const out = new http.OutgoingRequest(new http.Fields()); out.setScheme({ tag: 'HTTP' }); out.setAuthority('${new URL(apis.keelson.endpoints.http).host}'); outgoing.handle(out, null); reply(200)`;
  expect((await http('GET /read/r1', { 'x-run': source })).json).toMatchObject({
    status: 500,
    detail: 'A read cannot make an outside request or `call` a worker',
  });
});

test('the oplog shows no credential, and cannot be searched for one', async () => {
  const secrets = { authorization: 'Basic hush', cookie: 'a=hush', 'x-api-key': 'hush' };
  const source = 'reply(200, [["Set-Cookie", ["b=hu", "sh"].join("")]])';
  await http('POST /sites/log', { ...secrets, 'x-author': 'ann', 'x-run': source }, 'Grüße');
  const { entries } = await lifecycle('oplog', 'log');
  expect(stringifyJson(entries)).not.toContain('hush');
  expect(entries.at(-1).params[0].headers).toEqual(
    expect.arrayContaining([
      ['cookie', '***'],
      ['x-author', 'ann'],
    ]),
  );
  expect(entries.at(-1).params[0].body).toBe('Grüße');
  expect(entries.at(-1).result.headers).toEqual([['Set-Cookie', '***']]);
  expect((await lifecycle('oplog', 'log', { query: 'hush' })).entries).toEqual([]);
});

test.each([
  [{ component: 'shelf', workerName: 'a' }, 'does not export `wasi:http/incoming-handler`'],
  [{ component: 'site' }, 'workerName'],
  [{ ...site, path: '/${request.path.rst}' }, 'no path variable `rst`'],
  [{ ...site, workerName: '${request.path.sit}' }, 'no path variable `sit`'],
])('%j is refused', async (handler, cause) => {
  const source = definition({ id: 'faulty' }, { 'ANY /f/{site}/{+rest}': { handler } });
  await expect(apis.deploy(source)).rejects.toThrow(cause);
});

test('an export imports as it was', async () => {
  const name = { id: 'a', version: '1' };
  const exported = await apis.client.call('/definitions/export', name);
  const source = stringifyJson({ ...exported, 'x-golem-api-definition-version': '2' });
  await apis.client.call('/definitions/import', { source });
  const { routes } = await apis.client.call('/definitions/get', { ...name, version: '2' });
  expect(routes).toEqual((await apis.client.call('/definitions/get', name)).routes);
});

test('variables and keys outlast a failed request, a revert and a kill', async () => {
  for (let n = 0; n < 3; n++) await http('POST /sites/d');
  const failed = await http('POST /sites/d', {
    'x-run': 'store.open("site").delete("count"); throw 1',
  });
  expect(failed.status).toBe(500);
  expect((await http('POST /sites/d')).json).toMatchObject({ count: 4, stored: 4 });
  await lifecycle('revert', 'd', { calls: 1 });
  await apis.keelson.restart();
  expect((await http('POST /sites/d')).json).toMatchObject({ count: 4, stored: 4 });
});
