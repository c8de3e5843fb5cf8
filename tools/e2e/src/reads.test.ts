import { connect as connectClient } from '@keelson/client';
import { buildGuest, startKeelson } from '@keelson/testing';
import { stringifyJson } from '@keelson/types';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openMcp } from './contracts/clients';
import { definition, send } from './http-apis/fixture';

const MARKED = ['bin/count', 'items', 'looks'];

let keelson;
let client;
let file;
let nats;
let deployed;

const cli = (line) => keelson.cli(line.split(' '), { cwd: keelson.folder });
const call = (worker, name, params = [], more = {}) =>
  client.call('/lifecycle/invoke', { component: 'stock', worker, function: name, params }, more);
const upload = (args) => client.upload('/registry/add', { wasm: readFileSync(file), ...args });
const http = (line) => send(keelson.endpoints.http, line);
const on = (script) => ({ binding: { component: 'stock', script } });

async function readsOf(name, version) {
  const { functions } = await client.call('/registry/get', { name, version });
  return functions
    .filter(({ read }) => read)
    .map((func) => func.name.replace(/.*api\//, ''))
    .sort();
}

function deploy(component, routes = {}, head = { id: 'set' }) {
  const text = definition({ ...head, components: component }, routes);
  writeFileSync(join(keelson.folder, 'api.json'), text);
  return cli('deploy api.json');
}

/** How far each stream that holds workers has been written. */
async function written() {
  const streams = await Array.fromAsync((await jetstreamManager(nats)).streams.list());
  const own = streams.filter(({ config }) => !/lease|executor|gateway/.test(config.name));
  return Object.fromEntries(own.map(({ config, state }) => [config.name, state.last_seq]));
}

beforeAll(async () => {
  [keelson, file] = await Promise.all([startKeelson(), buildGuest('stock')]);
  client = await connectClient(keelson.endpoints.nats);
  nats = await connect({ servers: keelson.endpoints.nats });
  const contract = {
    entry: 'a.ww',
    files: { 'a.ww': 'service S { items: String -> [String], add: String -> Integer }' },
  };
  const methods = {
    'S.items': on('instance(request.body).items()').binding,
    'S.add': on('instance("s").add(request.body)').binding,
  };
  const routes = {
    'GET /{w}/items': on('instance(request.path.w).items()'),
    'GET /{w}/size': on('instance(request.path.w).size()'),
    'GET /plain': on('1'),
    'POST /{w}/count': on('instance(request.path.w).bin("a").count()'),
    'POST /{w}/items': on('let w = instance(request.path.w); w.add("x"); w.items()'),
  };
  deployed = await deploy({ stock: file }, routes, { id: 'stock', mcp: true, contract, methods });
  expect(deployed).toMatchObject({ code: 0 });
});
afterAll(async () => {
  await nats?.close();
  await client?.close();
  await keelson?.stop();
});

test('a read sees every answered call and stores nothing, whatever it changes', async () => {
  await Promise.all(Array.from({ length: 100 }, (_, at) => call('full', 'add', [`item ${at}`])));
  await call('full', 'api.{bin("a").put}', [7]);
  const before = await written();
  expect((await http('GET /full/items')).json).toHaveLength(100);
  expect((await http('POST /full/count')).json).toBe(7);
  expect(await call('full', 'api.{bin("other").count}')).toBe(0);
  expect([await call('full', 'looks'), await call('full', 'looks')]).toEqual([1, 1]);
  expect(await written()).toEqual(before);

  expect((await http('GET /full/size')).json).toBe(100);
  expect(await written()).not.toEqual(before);
});

test('a read of a mistyped name answers as a new worker would, and makes none', async () => {
  const before = await written();
  expect((await http('GET /ful/items')).json).toEqual([]);
  expect(await written()).toEqual(before);
  await expect(
    client.call('/lifecycle/get', { component: 'stock', worker: 'ful' }),
  ).rejects.toMatchObject({ status: 404 });
});

test('a read ignores an idempotency key, and cannot be queued', async () => {
  const keyed = () => call('keyed', 'items', [], { idempotency_key: 'k' });
  expect(await keyed()).toEqual([]);
  await call('keyed', 'add', ['rope']);
  expect(await keyed()).toEqual(['rope']);
  expect((await cli('worker invoke -c stock -w keyed -f items')).stderr).toContain('is a read');
});

test("in a transaction a read sees the transaction's calls, and outside it does not", async () => {
  const [uri, tx_id] = ['/workers/stock/tx/', 'reading'];
  await call('tx', 'add', ['rope']);
  await client.request({ action: 'begin_tx', uri, tx_id });
  await call('tx', 'add', ['tent'], { tx_id });
  expect(await call('tx', 'items', [], { tx_id })).toEqual(['rope', 'tent']);
  expect(await call('tx', 'items')).toEqual(['rope']);
  expect((await client.request({ action: 'commit_tx', uri, tx_id }))[0]).toBe(200);
  expect(await call('tx', 'items')).toEqual(['rope', 'tent']);
});

test('deploy hints at a GET route that calls no read, and at no other', () => {
  expect(deployed.stderr.match(/^hint.*/gm)).toEqual([
    'hint: GET /{w}/size calls no read, so each request is stored: `size`',
  ]);
});

test('meta, `component get`, REST, OpenAPI and MCP show the reads', async () => {
  expect(await readsOf('stock')).toEqual(MARKED);
  const features = async (name) =>
    (await client.request({ action: 'meta', uri: `/workers/stock/w/api/${name}` }))[2].features;
  expect(await features('items')).toEqual({ pure: 1, dry_run: 1, tx: { v: 2 } });
  expect(await features('add')).toEqual({ dry_run: 1, tx: { v: 2 } });
  expect((await cli('component get -c stock')).stdout.match(/\w+(?=\(.*\(read\))/g)).toEqual([
    'count',
    'items',
    'looks',
  ]);
  const rest = await fetch(`${keelson.endpoints.admin}/v1/components/stock/latest`);
  expect((await rest.json()).metadata.exports.filter(({ read }) => read)).toHaveLength(3);

  const { paths } = (await http('GET /_api/stock/openapi.json')).json;
  const operations = Object.values(paths).flatMap(Object.values);
  expect(operations.filter((each) => each['x-keelson-read']).map((each) => each.summary)).toEqual([
    'GET /{w}/items',
    'POST /{w}/count',
    'S.items',
  ]);
  const exported = await client.call('/definitions/export', { id: 'stock' });
  const source = stringifyJson(exported);
  expect((await client.call('/definitions/check', { source })).routes).toHaveLength(5);

  const mcp = await openMcp(`${keelson.endpoints.http}/_api/stock/mcp`);
  const { tools } = await mcp.listTools().finally(() => mcp.close());
  const hints = Object.fromEntries(tools.map((each) => [each.name, each.annotations.readOnlyHint]));
  expect(hints).toMatchObject({
    'post-w-count': true,
    'post-w-items': false,
    S_items: true,
    S_add: false,
  });
});

test('the setting replaces the marks, is kept by an update, and makes a version', async () => {
  await cli(`component add ${file} -c set --read size --read test:stock/api.{bin.count}`);
  expect(await readsOf('set')).toEqual(['bin/count', 'size']);
  expect(await upload({ name: 'set', if_changed: true })).toMatchObject({ stored: false });
  const wasm = readFileSync(await buildGuest('counter'));
  await expect(upload({ name: 'set', wasm })).rejects.toThrow(/version before.*no function `size`/);

  await deploy({ set: { file, reads: ['size', '@read'] } });
  expect(await readsOf('set', 1)).toEqual([...MARKED, 'size']);
  expect(await upload({ name: 'set', reads: ['@read', 'size'], if_changed: true })).toMatchObject({
    stored: false,
    reads: ['@read', 'size'],
  });

  await cli(`component update ${file} -c set --no-read --if-changed`);
  expect(await readsOf('set', 2)).toEqual([]);

  const body = new FormData();
  body.append('read', '@read');
  body.append('component', new Blob([readFileSync(file)]));
  await fetch(`${keelson.endpoints.admin}/v1/components/set/upload`, { method: 'PUT', body });
  expect(await readsOf('set', 3)).toEqual(MARKED);
});

test('a wrong name is refused, in a definition at its line, and nothing is stored', async () => {
  const { code, stderr } = await deploy({ wrong: { file, reads: ['itms'] } });
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(
      /no function `itms`; did you mean `test:stock\/api\/items`.*\n.*api.json:7/,
    ),
  ]);
  await expect(upload({ name: 'wrong', reads: ['bin/new'] })).rejects.toMatchObject({
    status: 400,
    message: expect.stringContaining('`test:stock/api/bin/new` cannot be a read'),
  });
  await expect(readsOf('wrong')).rejects.toMatchObject({ status: 404 });
});
