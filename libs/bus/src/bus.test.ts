import { defineFunction } from '@keelson/riap';
import { eventually, startNats, startTestService } from '@keelson/testing';
import Type from 'typebox';
import { ANY, connectBus, openBlobs, openTable } from './index';

let nats, bus, running;
let entered = 0;
let gate = Promise.resolve();

const echo = defineFunction({
  name: 'echo',
  summary: 'Gives its text back',
  args: { text: Type.String(), times: Type.Optional(Type.Integer()) },
  async handler({ text, times = 1 }) {
    entered++;
    await gate;
    if (text === 'fault') throw new Error('a secret');
    return text.repeat(times);
  },
});
const service = {
  name: 'echo',
  summary: 'Echoes',
  async start({ server }) {
    server.servePackage({ name: 'rib', summary: '', functions: [echo] }, undefined);
    return {};
  },
};

const raw = async (subject, text) =>
  (await bus.connection.request(subject, text, { timeout: 30_000 })).json();

beforeAll(async () => {
  nats = await startNats({ maxPayloadBytes: 1024 * 1024 });
  bus = await connectBus({ servers: [nats.url] }, 'test');
  running = await startTestService(service, nats.url, undefined, { pendingRequests: 3 });
});

afterAll(async () => {
  await running?.stop();
  await bus?.close();
  await nats?.stop();
});

test.each([
  ['{"action":"call","uri":"/rib/echo","args":{"text":"a"}}', [200, 'OK', 'a']],
  [
    '{"v":1.2,"action":"call","uri":"/rib/echo","args":{"text":""}}',
    [200, 'OK', '', { 'riap.v': 1.2 }],
  ],
  ['{"action":"call","uri":"/rib/echo"}', [400, 'Missing required argument: text']],
  [
    '{"action":"call","uri":"/registry/list"}',
    [403, 'keelson.call.rib takes only `call` under /rib/'],
  ],
  ['{"action":"meta","uri":"/rib/echo"}', [403, expect.any(String)]],
  [
    '{"action":"call","uri":"/rib/echo","args":{"text":"a","times":2000000}}',
    [413, expect.stringContaining('max_payload')],
  ],
  [
    '{"action":"call","uri":"/rib/echo","args":{"text":"fault"}}',
    [500, expect.not.stringContaining('secret')],
  ],
  ['{"action":', [400, expect.stringContaining('Not valid JSON')]],
])('answers %s', async (request, envelope) => {
  expect(await raw('keelson.call.rib', request)).toEqual(envelope);
});

test("runs nothing whose reply would go into NATS' or Keelson's own subjects", async () => {
  const before = entered;
  const request = '{"action":"call","uri":"/rib/echo","args":{"text":"a"}}';
  for (const reply of ['$KV.keelson-components.x', 'keelson.store.x']) {
    bus.connection.publish('keelson.call.rib', request, { reply });
  }
  await bus.call('/rib/echo', { text: 'a' });
  expect(entered).toBe(before + 1);
});

test('names the service that is not running', async () => {
  await expect(bus.call('/registry/list')).rejects.toThrow(
    'The component-registry service is not running',
  );
});

test('a table changes a row only from the revision that was read', async () => {
  const table = await openTable(bus, { name: 'rows', format: 1 });
  const key = ['a.b *%', 1];
  expect(await table.create(key, { format: 1, n: 1 })).toBe(true);
  expect(await table.create(key, { format: 1, n: 2 })).toBe(false);
  const { revision } = await table.get(key);
  expect(await table.replace(key, { format: 1, n: 2n ** 60n }, revision)).toBe(true);
  expect(await table.replace(key, { format: 1, n: 4 }, revision)).toBe(false);
  expect(await table.keys([ANY, ANY])).toEqual([['a.b *%', '1']]);
  expect(await table.values([key[0], ANY])).toEqual([{ format: 1, n: 2n ** 60n }]);
  await table.remove(key);
  expect(await table.get(key)).toBeUndefined();
  expect(await table.create(key, { format: 2 })).toBe(true);
  await expect(table.get(key)).rejects.toThrow('upgrade Keelson');
});

test('a blob may be larger than a message', async () => {
  const blobs = await openBlobs(bus);
  const data = Buffer.alloc(3_000_000, 'abc');
  const name = await blobs.put('folder', data);
  expect(data.equals(await blobs.get(name))).toBe(true);
  expect(await blobs.list('folder/')).toEqual([name]);
  await blobs.remove(name);
  expect(await blobs.get(name)).toBeUndefined();
});

test('refuses past its limit, and answers what it holds before it stops', async () => {
  const opening = Promise.withResolvers();
  gate = opening.promise;
  const before = entered;
  const held = [1, 2, 3].map(() => bus.call('/rib/echo', { text: 'held' }));
  await eventually(() => expect(entered).toBe(before + 3));
  await expect(bus.call('/rib/echo', { text: 'a' })).rejects.toThrow('3 pending requests');
  const stopped = running.stop();
  opening.resolve();
  expect(await Promise.all(held)).toEqual(['held', 'held', 'held']);
  await stopped;
});
