import { bindCatalog, connectBus } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, startNats, startTestService } from '@keelson/testing';
import { readFileSync } from 'node:fs';
import { componentRegistry } from './index';

let nats, registry, client, bus, wasm;

beforeAll(async () => {
  nats = await startNats();
  registry = await startTestService(componentRegistry, nats.url, undefined);
  [client, bus] = await Promise.all([
    connect(nats.url),
    connectBus({ servers: [nats.url] }, 'test'),
  ]);
  wasm = readFileSync(await buildGuest('counter'));
});

afterAll(async () => {
  await Promise.all([client.close(), bus.close(), registry.stop()]);
  await nats.stop();
});

const add = (args) =>
  client.upload('/registry/add', { name: 'shop', wasm, if_changed: true, ...args });

test('settings are stored, inherited and cleared, and no answer holds a secret', async () => {
  const shown = {
    env: { REGION: 'eu' },
    secrets: ['PAY_KEY'],
    updates: 'on-deploy',
    allow_calls: ['mail', 'stock'],
    keep_history: '30d',
    expire_after: '90s',
    max_workers: 5,
  };
  const first = await add({ ...shown, secrets: { PAY_KEY: 'plum-1' }, expire_after: 90_000 });
  expect(first).toMatchObject(shown);
  const catalog = bindCatalog(bus);
  expect(await catalog.version(first)).toMatchObject({
    format: 2,
    secrets: { PAY_KEY: 'plum-1' },
    allowCalls: ['mail', 'stock'],
    keepHistoryMs: 30 * 86_400_000,
    expireAfterMs: 90_000,
    maxWorkers: 5,
  });
  const answers = [
    first,
    await client.call('/registry/get', { name: 'shop' }),
    await client.call('/registry/list'),
    await client.call('/registry/prepare', { component: 'shop' }),
  ];
  expect(JSON.stringify(answers)).not.toContain('plum');

  expect(await add({})).toMatchObject({ stored: false });
  expect(await add({ secrets: { PAY_KEY: '' } })).toMatchObject({ stored: false });
  expect(await add({ secrets: { PAY_KEY: 'plum-2' } })).toMatchObject({ ...shown, version: 1 });

  const none = { env: {}, updates: 'by-hand' };
  const last = await add({
    ...none,
    secrets: {},
    allow_calls: [],
    keep_history: 0,
    expire_after: '0',
    max_workers: 0,
  });
  expect(last).toMatchObject({
    ...none,
    allow_calls: null,
    keep_history: null,
    expire_after: null,
    max_workers: null,
  });
  // With nothing that the first release lacks, that release can read it.
  expect(await catalog.version(last)).toMatchObject({ format: 1, version: 2 });
});

test.each([
  [{ updates: 'always' }, '`updates` must be `on-deploy` or `by-hand`'],
  [{ allow_calls: ['*'] }, 'with no wildcard'],
  [{ keep_history: '30' }, '`keepHistory` must be a time from 1s'],
  [{ expire_after: '999ms' }, '`expireAfter` must be a time from 1s'],
  [{ max_workers: -1 }, 'max_workers'],
  [{ env: { 'A=B': 'c' } }, 'needs a name with no `=`'],
  [{ env: { KEELSON_WORKER_NAME: 'me' } }, 'is set by Keelson'],
  [{ env: { BIG: 'x'.repeat(70_000) } }, 'may have 64 KiB'],
  [{ secrets: { NEW_KEY: '' } }, 'The secret `NEW_KEY` has no value'],
  [{ secrets: { 'KEY=plum': '' } }, /^A secret is named(?!.*plum)/],
  [{ env: { KEY: 'a' }, secrets: { KEY: 'b' } }, '`KEY` is in both'],
])('bad setting %# is refused with its cause', async (args, message) => {
  await expect(add(args)).rejects.toThrow(message);
  await expect(add(args)).rejects.toMatchObject({ status: 400 });
});
