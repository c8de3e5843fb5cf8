import { bindCatalog, connectBus, sha256 } from '@keelson/bus';
import { connect } from '@keelson/client';
import { BUNDLE_FORMAT } from '@keelson/sandbox';
import { buildGuest, eventually, startNats, startTestService } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { componentRegistry, Preparer } from './index';

const MIB = 1024 * 1024;
let nats, replicas, client, bus, counter;

beforeAll(async () => {
  nats = await startNats({ maxPayloadBytes: MIB });
  replicas = await Promise.all(
    [1, 2].map(() => startTestService(componentRegistry, nats.url, undefined)),
  );
  [client, bus] = await Promise.all([
    connect(nats.url),
    connectBus({ servers: [nats.url] }, 'test'),
  ]);
  counter = readFileSync(await buildGuest('counter'));
});

afterAll(async () => {
  await Promise.all([client.close(), bus.close(), ...replicas.map((replica) => replica.stop())]);
  await nats.stop();
});

/** The same component with a custom section, whose size is written in four LEB128 bytes. */
function padded(sizeBytes) {
  const size = [0, 7, 14, 21].map(
    (shift) => (((sizeBytes + 2) >> shift) & 0x7f) | (shift < 21 ? 0x80 : 0),
  );
  return Buffer.concat([counter, Buffer.from([0, ...size, 1, 0x78]), randomBytes(sizeBytes)]);
}

const add = (name, wasm, args = {}, keys = {}) =>
  client.upload('/registry/add', { name, wasm, ...args }, { keys });

test('12 MB go up and come down through 1 MiB messages and two replicas', async () => {
  expect(bus.connection.info.max_payload).toBe(MIB);
  const wasm = padded(11 * MIB);
  expect(await add('large', wasm)).toMatchObject({
    version: 0,
    size_bytes: wasm.length,
    sha256: sha256(wasm),
  });
  expect(sha256(await client.download('/registry/download', { name: 'large' }))).toBe(sha256(wasm));
  await expect(client.call('/registry/download', { name: 'large' })).rejects.toMatchObject({
    status: 413,
  });
  const { functions } = await client.call('/registry/get', { name: 'large' });
  expect(functions.map(({ name, signature }) => name + signature)).toEqual([
    'test:counter/api/add(amount: u64) -> u64',
    'test:counter/api/get() -> u64',
  ]);
});

test('concurrent uploads get a version each, from 0', async () => {
  const results = await Promise.all([1, 2, 3].map(() => add('raced', counter)));
  expect(results.map(({ version }) => version).sort()).toEqual([0, 1, 2]);
  expect(new Set(results.map(({ id }) => id)).size).toBe(1);
  expect(await client.call('/registry/get', { name: results[0].id, version: 1 })).toMatchObject({
    name: 'raced',
    version: 1,
    latest_version: 2,
  });
});

test('settings are inherited, and `if_changed` looks at them and at the file', async () => {
  await add('kept', counter, { allow_hosts: ['Example.test'], max_memory: 32 * MIB });
  expect(await add('kept', counter, { if_changed: true })).toMatchObject({
    version: 0,
    stored: false,
  });
  expect(await add('kept', counter, { if_changed: true, max_memory: 0 })).toMatchObject({
    version: 1,
    stored: true,
    allow_hosts: ['example.test'],
    max_memory: null,
    changes: { added: [], removed: [], changed: [], routes: [] },
  });
  await expect(add('kept', counter, { only_new: true })).rejects.toMatchObject({ status: 409 });
});

test('parts may come in any order, and a repeated upload stores nothing more', async () => {
  const partBytes = 600_000;
  const send = (start) =>
    client.call(
      '/registry/add',
      { name: 'shuffled', wasm: counter.subarray(start, start + partBytes), only_new: true },
      { arg_len: counter.length, arg_part_start: start, idempotency_key: 'k' },
    );
  expect(await send(2 * partBytes)).toBeNull();
  expect(await send(0)).toBeNull();
  const stored = await send(partBytes);
  expect(stored).toMatchObject({ version: 0, sha256: sha256(counter) });
  expect(await send(2 * partBytes)).toEqual(stored);
  expect(await add('shuffled', counter, {}, { idempotency_key: 'k' })).toEqual(stored);
  await expect(add('shuffled', padded(1), {}, { idempotency_key: 'k' })).rejects.toMatchObject({
    status: 409,
  });
});

test('a lost bundle is made again', async () => {
  const catalog = bindCatalog(bus);
  const { id } = await add('lost', counter);
  const bundle = async () => (await catalog.bundles.get([id, 0, BUNDLE_FORMAT])).value.blob;
  await catalog.blobs.remove(await bundle());
  expect(await client.call('/registry/prepare', { component: id, version: 0 })).toMatchObject({
    id,
    version: 0,
  });
  expect(await catalog.blobs.has(await bundle())).toBe(true);
});

test('lists in pages', async () => {
  const pages = [];
  for (let cursor; cursor !== null; cursor = pages.at(-1).cursor) {
    pages.push(await client.call('/registry/list', { count: 2, ...(cursor && { cursor }) }));
  }
  expect(pages.map((page) => page.components.map(({ name }) => name))).toEqual([
    ['kept', 'large'],
    ['lost', 'raced'],
    ['shuffled'],
  ]);
  expect((await client.call('/registry/list', { prefix: 'l' })).components).toHaveLength(2);
});

const text = Buffer.from('hello');

test.each([
  ['add', { name: 'bad', wasm: text }, {}, 400, 'not WebAssembly'],
  ['add', { name: '..', wasm: text }, {}, 400, 'cannot be empty'],
  ['add', { name: 'a\nb', wasm: text }, {}, 400, 'control characters'],
  ['add', { name: '00000000-0000-0000-0000-000000000000', wasm: text }, {}, 400, 'look like an id'],
  [
    'add',
    { name: 'bad', wasm: text, allow_hosts: ['https://example.test/'] },
    {},
    400,
    'not a host',
  ],
  ['add', { name: 'bad', wasm: text, max_memory: 64 }, {}, 400, 'from 64 KiB'],
  ['add', { name: 'bad', wasm: text }, { arg_len: 129 * MIB }, 413, 'the limit is 128 MiB'],
  ['add', { name: 'bad', wasm: text }, { arg_len: 9, arg_part_start: 5 }, 416, 'past `arg_len`'],
  [
    'add',
    { name: 'bad', wasm: text },
    { arg_len: 9, arg_part_len: 4 },
    400,
    'the part has 5 bytes',
  ],
  ['add', { name: 'bad', wasm: text }, { arg_part_start: 5 }, 400, 'needs `arg_len`'],
  ['update', { name: 'kep', wasm: text }, {}, 404, 'did you mean `kept`?'],
  ['get', { name: 'kept', version: 9 }, {}, 404, 'no version 9'],
  ['get', { name: 'bad' }, {}, 404, 'no component `bad`'],
  ['remove', { name: 'kept' }, { confirm: true }, 503, 'worker-executor service is not running'],
])('refuses %s, case %#', async (name, args, keys, status, message) => {
  const [got, said] = await bus.request({
    action: 'call',
    uri: `/registry/${name}`,
    args: { ...args, ...(args.wasm && { wasm: args.wasm.toString('base64') }) },
    ...keys,
  });
  expect([got, said]).toEqual([status, expect.stringContaining(message)]);
});

test('a removal that nobody confirmed spares a worker that is made meanwhile', async () => {
  await add('raced', counter);
  const pages = [[], [{ worker: 'late' }]].map((workers) => ({ workers, cursor: null }));
  const asked = [];
  // Stands for the other two services, so that the worker appears at an exact point.
  const subscriptions = ['lifecycle', 'definitions'].map((root) =>
    bus.connection.subscribe(bus.subjects.call(root), {
      callback(_error, message) {
        const { uri } = message.json();
        asked.push(uri);
        message.respond(JSON.stringify([200, 'OK', root === 'lifecycle' ? pages.shift() : []]));
      },
    }),
  );
  await expect(bus.call('/registry/remove', { name: 'raced' })).rejects.toThrow('has 1 worker,');
  await Promise.all(subscriptions.map((subscription) => subscription.drain()));
  expect(asked).not.toContain('/lifecycle/delete');
  expect(await client.download('/registry/download', { name: 'raced' })).toHaveLength(
    counter.length,
  );
});

test('transpiling is stopped at its limit', async () => {
  const own = await startNats();
  const hasty = await startTestService(componentRegistry, own.url, undefined, { transpileMs: 1 });
  const caller = await connect(own.url);
  await expect(caller.upload('/registry/add', { name: 'slow', wasm: padded(16) })).rejects.toThrow(
    'longer than the limit',
  );
  await Promise.all([caller.close(), hasty.stop()]);
  await own.stop();
});

test('a preparer that is stopped during an upload keeps no process', async () => {
  const processes = () => process.getActiveResourcesInfo().filter((each) => each === 'ProcessWrap');
  const before = processes().length;
  const preparer = new Preparer(defaultLimits, true);
  const prepared = preparer.prepare({ wasm: padded(16), stubImports: false });
  preparer.stop();
  await prepared;
  await eventually(() => expect(processes().length).toBeLessThanOrEqual(before));
});
