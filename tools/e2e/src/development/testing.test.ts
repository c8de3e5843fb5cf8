// `keelson/testing` as it is shipped, and on its Keelson, `expose`.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest } from '@keelson/testing';
import { stringifyJson } from '@keelson/types';
import { Validator } from '@seriousme/openapi-schema-validator';
import { SignJWT } from 'jose';
import { openMcp } from '../contracts/clients';
import { send } from '../http-apis/fixture';
import { closeFollowers, openStream } from '../http-apis/followers';

const SECRET = 'a secret that is long enough for HS256';
const [MINUTE_MS, HOUR_MS] = [60_000, 3_600_000];

let folder;
let keelson;
let peer;

function write(definition) {
  writeFileSync(join(folder, 'api.json'), JSON.stringify({ id: 'a', version: 1, ...definition }));
  return join(folder, 'api.json');
}
const deploy = (more = {}) => keelson.deploy(write({ components: { peer }, ...more }));
const http = (line, body, headers) =>
  send(keelson.url, line, { headers, body: body && JSON.stringify(body) });
const run = (name, source) => keelson.worker('peer', name).call('evaluate', source);
const linesOf = (name) => keelson.worker('peer', name).call('lines');

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'keelson-'));
  mkdirSync(join(folder, 'tmp'));
  peer = { file: await buildGuest('peer'), expose: true, reads: ['lines', 'echo'] };
  const { startKeelson } = await import(installedPath('dist', 'testing.js'));
  // It must not take the settings that lead to another system, such as this NATS of no address.
  const env = { TMPDIR: join(folder, 'tmp'), SECRET, KEELSON_NATS: 'nowhere' };
  keelson = await startKeelson(write({ mcp: true, components: { peer } }), { env, quiet: true });
});
afterAll(async () => {
  closeFollowers();
  await keelson?.stop();
  rmSync(folder, { recursive: true, force: true });
});

describe('expose', () => {
  const parcel = { 'parcel-id': 7, contents: [1], note: null, route: { 'by-sea': 'north' } };

  test('takes arguments by name, once for a key, and names the one at fault', async () => {
    const key = { 'idempotency-key': 'k' };
    expect((await http('POST /peer/a%2Fb/take', { count: 3 }, key)).json).toEqual({ ok: 7 });
    expect((await http('POST /peer/a%2Fb/take', { count: 3 }, key)).json).toEqual({ ok: 7 });
    expect(await keelson.worker('peer', 'a/b').call('take', 0)).toEqual({ ok: 7 });
    expect((await http('POST /peer/a/take', { count: -1 })).json).toMatchObject({
      status: 400,
      field: 'body.count',
    });
    expect((await http('GET /peer/a/take?count=1')).status).toBe(405);
  });

  test.each([
    ['POST /peer/a/take', { count: 1, cuont: 2 }, 'body.cuont', 'did you mean `count`'],
    ['POST /peer/a/lines', { from: 1 }, 'body.from', 'no such argument'],
    ['POST /peer/a/lines', [1], 'body', 'by name'],
    ['POST /peer/a/take?count=1', { count: 1 }, 'query.count', 'in the body'],
    ['POST /peer/a/echo', { parcel: { ...parcel, nte: '' } }, 'body.parcel.nte', '`note`'],
    ['GET /peer/a/lines?from=1', undefined, 'query.from', 'no such argument'],
    ['GET /peer/a/echo?parcel={"nte":1}', undefined, 'query.parcel.nte', 'no such field'],
  ])('%s with %j is refused, and names what is unknown', async (line, body, field, cause) => {
    const detail = expect.stringContaining(cause);
    expect((await http(line, body)).json).toMatchObject({ status: 400, field, detail });
  });

  test('serves a read for GET, with JSON in the query, and live', async () => {
    const query = encodeURIComponent(JSON.stringify(parcel));
    expect((await http(`GET /peer/a/echo?parcel=${query}`)).json).toEqual(parcel);
    expect((await http('POST /peer/a/echo', { parcel })).json).toEqual(parcel);
    expect((await http('GET /peer/a/echo?parcel=%7B')).json.field).toBe('query.parcel');

    const stream = await openStream(`${keelson.url}/peer/live/lines`);
    await stream.until(1);
    await http('POST /peer/live/add-line', { line: 'one' });
    expect((await stream.until(2)).map(({ data }) => data)).toEqual(['[]', '["one"]']);
  });

  test('is in OpenAPI and MCP, and comes back from an export', async () => {
    const { json: document } = await http('GET /_api/a/openapi.json');
    expect(await new Validator().validate(document)).toEqual({ valid: true });
    expect(Object.keys(document.paths['/peer/{worker}/echo'])).toEqual(['post', 'get']);

    const mcp = await openMcp(`${keelson.url}/_api/a/mcp`);
    expect((await mcp.listTools()).tools).toHaveLength(5);
    const args = { worker: 'model', body: { count: 1 } };
    const { content } = await mcp.callTool({ name: 'post-peer-worker-take', arguments: args });
    expect(content[0].text).toBe('{"ok":9}');
    const misspelt = { name: 'post-peer-worker-take', arguments: { ...args, body: { cuont: 1 } } };
    expect((await mcp.callTool(misspelt)).content[0].text).toContain('did you mean `count`');
    await mcp.close();

    const call = (name, args) => keelson.client.call(`/definitions/${name}`, args);
    const stored = await call('get', { id: 'a' });
    const source = stringifyJson(await call('export', { id: 'a' }));
    expect((await call('import', { source })).warnings).toEqual([]);
    expect(await call('get', { id: 'a' })).toEqual(stored);
  });

  test('meets the routes of other APIs, and needs its component', async () => {
    await expect(deploy({ id: 'b', components: { peer: { expose: true } } })).rejects.toThrow(
      'POST /peer/{worker}/evaluate conflicts with POST /peer/{worker}/evaluate of `a`',
    );
    await expect(deploy({ components: { pear: { expose: true } } })).rejects.toThrow(
      /no component `pear`[^]*api\.json:1:/,
    );
  });

  test("has the API's auth and cors, and gives way to a written route", async () => {
    const routes = [
      { method: 'post', path: '/peer/{name}/take', auth: false, binding: { script: '"mine"' } },
    ];
    await deploy({ auth: { secretEnv: 'SECRET' }, cors: true, routes });
    const token = await new SignJWT({})
      .setProtectedHeader({ alg: 'HS256' })
      .sign(Buffer.from(SECRET));
    const headers = { authorization: `Bearer ${token}`, origin: 'https://page.example' };
    expect((await http('GET /peer/a/lines')).status).toBe(401);
    expect((await http('POST /peer/a/add-line', { line: 'x' })).status).toBe(401);
    expect(await http('GET /peer/a/lines', undefined, headers)).toMatchObject({
      json: [],
      headers: { 'access-control-allow-origin': '*' },
    });
    expect((await http('POST /peer/a/take')).json).toBe('mine');
  });
});

describe('the clock', () => {
  test('stops at each timer, also one that a timer sets, and guests see it', async () => {
    const second = `kept.second = Date.now(); send(worker('peer', 'told')).addLine('second')`;
    const first = `send(self, { afterMs: ${HOUR_MS} }).evaluate(${JSON.stringify(second)})`;
    await run(
      'chain',
      `kept.start = Date.now(); send(self, { afterMs: ${HOUR_MS} }).evaluate(${JSON.stringify(first)})`,
    );
    await keelson.advance('110m');
    expect(await linesOf('told')).toEqual([]);
    await keelson.advance('400d');
    expect(await linesOf('told')).toEqual(['second']);
    const hours = await run('chain', `return Math.floor((kept.second - kept.start) / ${HOUR_MS})`);
    expect(hours).toBe('2');
    const seen = Number(await run('chain', 'return Date.now()'));
    expect(Math.abs(seen - keelson.now())).toBeLessThan(10 * MINUTE_MS);
    expect(seen - Date.now()).toBeGreaterThan(400 * 24 * HOUR_MS);
  });

  test('runs a cron timer and a cron trigger at each time, or with skip once', async () => {
    // Far from midnight, wherever the clock stood.
    await keelson.advance((36 * HOUR_MS - (keelson.now() % (24 * HOUR_MS))) % (24 * HOUR_MS));
    const binding = { component: 'peer', script: 'instance("trigger").add-line("run")' };
    await deploy({ triggers: [{ cron: '0 0 * * *', binding }] });
    await run('timer', `send(self, { cron: '0 0 * * *' }).addLine('run')`);
    const counts = async () => [(await linesOf('timer')).length, (await linesOf('trigger')).length];
    await keelson.advance('3d');
    expect(await counts()).toEqual([3, 3]);
    await keelson.advance('30d', { skip: true });
    expect(await counts()).toEqual([4, 4]);
  });

  test('settle waits for a chain of messages', async () => {
    const hop = (left) =>
      left === 0
        ? `send(worker('peer', 'end')).addLine('arrived')`
        : `send(worker('peer', 'hop${left}')).evaluate(${JSON.stringify(hop(left - 1))})`;
    await run('start', hop(6));
    await keelson.settle();
    expect(await linesOf('end')).toEqual(['arrived']);
  });

  test.each([-1, NaN, 'soon', '1000000d', undefined])('does not move by %s', async (time) => {
    await expect(keelson.advance(time)).rejects.toThrow("a time such as '10m'");
  });
});

test('stop leaves nothing behind', async () => {
  const data = () => readdirSync(join(folder, 'tmp')).filter((name) => name.startsWith('keelson'));
  expect(existsSync(join(folder, 'tmp', data()[0], 'nats'))).toBe(true);
  await keelson.stop();
  expect(data()).toEqual([]);
  await expect(keelson.settle()).rejects.toThrow('has been stopped');
  await expect(http('GET /')).rejects.toThrow();
});
