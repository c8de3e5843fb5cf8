import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { connectBus, jetstreamApi } from '@keelson/bus';
import { connect } from '@keelson/client';
import {
  buildGuest,
  buildWasiGuest,
  eventually,
  runCli,
  spawnCli,
  startKeelson,
  startLocalNats,
  startNatsCluster,
  untilReady,
} from '@keelson/testing';
import { startOutside } from '../workers/outside';
import { addByHttp, deployCounterApi } from './counter-api';

const ODD_NAME = 'a.b *> Zoë/%41';
const LONG_LINE = 'x'.repeat(1_100_000);
const stops = [];
let source, outside, file, lostKey;

const at = (name) => join(source.folder, name);
const sent = (path) => outside.requests.filter((each) => each.path === path);
const failure = (pattern) => ({ code: 1, stdout: '', stderr: expect.stringMatching(pattern) });

async function up(folder, ...args) {
  const running = spawnCli(['up', '--ports', 'auto', '--data', at(folder), ...args]);
  stops.push(() => running.kill());
  const endpoints = await untilReady(running, at(folder));
  const client = await connect(endpoints.admin);
  stops.push(() => client.close());
  return { running, endpoints, client };
}

beforeAll(async () => {
  [source, outside] = await Promise.all([startKeelson(), startOutside()]);
  const client = await connect(source.endpoints.admin);
  const add = (name, wasm, more?) =>
    client.upload('/registry/add', { name, wasm: readFileSync(wasm), ...more });
  const manage = (name, worker, args?) =>
    client.call(
      `/lifecycle/${name}`,
      { component: 'notebook', worker, ...args },
      { confirm: true },
    );

  await deployCounterApi(source.cli, source.folder);
  await addByHttp(source.endpoints.http, 'ann', 5, { 'idempotency-key': 'first' });
  await addByHttp(source.endpoints.http, 'ann', 2);

  await add('notebook', await buildGuest('notebook'));
  const notebook = (name) => client.worker('notebook', name);
  // Enough for a snapshot, which the restored worker has to do without.
  for (let line = 0; line < 300; line++) await notebook(ODD_NAME).call('write', String(line));
  await manage('fork', ODD_NAME, { to: 'forked', at: 3 });
  await manage('revert', 'forked', { calls: 1 });
  await notebook('long').call('write', LONG_LINE);
  await notebook('deleted').call('write', 'gone');
  await manage('delete', 'deleted');

  await add('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
  const evaluate = (worker, script, detach?) =>
    client.call('/lifecycle/invoke', {
      component: 'probe',
      worker,
      function: 'evaluate',
      params: [script],
      detach,
    });
  await evaluate('busy', `${outside.fetch('/done')}; ${outside.fetch('/hold')}`, true);
  await evaluate('busy', outside.fetch('/queued'), true);
  await evaluate('idle', 'return 0');
  await eventually(() => expect(sent('/hold')).toHaveLength(1));

  file = at('keelson.backup');
  const result = await source.cli(['backup', file, '--data', at('up'), '--format', 'json']);
  expect(result).toMatchObject({ code: 0 });
  expect(JSON.parse(result.stdout)).toMatchObject({ components: 3, api_definitions: 1 });

  await evaluate('idle', outside.fetch('/after-the-backup'));
  lostKey = sent('/after-the-backup')[0].key;
  await client.close();
  await source.kill();
  outside.release('/hold');
}, 400_000);

afterEach(async () => {
  for (const stop of stops.splice(0).reverse()) await stop();
});

afterAll(async () => {
  outside?.stop();
  await source?.stop();
});

async function expectRestored({ endpoints, client }, earlierRuns) {
  // No request has been made yet.
  await eventually(() => expect(sent('/queued')).toHaveLength(earlierRuns + 1), 120_000);
  expect(sent('/done')).toHaveLength(1);
  expect(new Set(sent('/hold').map(({ key }) => key)).size).toBe(1);

  expect(await addByHttp(endpoints.http, 'ann', 5, { 'idempotency-key': 'first' })).toBe(5);
  expect(await addByHttp(endpoints.http, 'ann', 1)).toBe(8);
  expect(await client.worker('notebook', ODD_NAME).call('write', 'next')).toBe(301);
  expect(await client.worker('notebook', 'forked').call('read')).toEqual(['0', '1']);
  expect(await client.worker('notebook', 'long').call('read')).toEqual([LONG_LINE]);
  const { workers } = await client.call('/lifecycle/list', { component: 'notebook' });
  expect(workers.map(({ worker }) => worker)).toEqual([ODD_NAME, 'forked', 'long']);
  const listed = await runCli(['api-definition', 'list', '--url', endpoints.admin]);
  expect(listed.stdout).toContain('counters');

  // This call has the number of one that the backup lacks, and must not pass for a repeat of it.
  await client.worker('probe', 'idle').call('evaluate', outside.fetch('/after-the-restore'));
  expect(sent('/after-the-restore').at(-1).key).not.toBe(lostKey);
}

test('a backup of a running Keelson comes up in a new data folder', async () => {
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect((await runCli(['restore', file, '--check'])).stderr).toContain('is sound');
  expect(await runCli(['restore', file, '--data', at('second')])).toMatchObject({ code: 0 });
  const earlierRuns = sent('/queued').length;
  await expectRestored(await up('second'), earlierRuns);
  expect(await runCli(['restore', file, '--data', at('second')])).toMatchObject(failure(/in use/));
}, 400_000);

test('it comes up on a cluster, with three replicas and under another prefix', async () => {
  const cluster = await startNatsCluster();
  stops.push(() => cluster.stop());
  const { urls } = await cluster.entrance();
  const target = ['--nats', urls.join(), '--replicas', '3', '--prefix', 'moved'];
  const earlierRuns = sent('/queued').length;
  const restored = await runCli(['restore', file, ...target]);
  expect(restored).toEqual({ ...restored, code: 0 });
  const bus = await connectBus({ servers: urls }, 'test');
  stops.push(() => bus.close());
  const { streams } = await jetstreamApi(bus, 'STREAM.LIST', {});
  expect(new Set(streams.map(({ config }) => config.num_replicas))).toEqual(new Set([3]));
  await expectRestored(await up('third', ...target), earlierRuns);
}, 400_000);

test('a restore that was cut short keeps executors out, and can be run again', async () => {
  const nats = await startLocalNats({ maxStoreBytes: 2_000_000 });
  stops.push(() => nats.stop());
  const restore = () => runCli(['restore', file, '--nats', nats.url]);
  expect(await restore()).toMatchObject(failure(/run again/));

  await nats.kill();
  await nats.restart({ maxStoreBytes: undefined });
  const executor = spawnCli(['serve', 'worker-executor', '--nats', nats.url, '--ports', 'auto']);
  stops.push(() => executor.kill());
  await eventually(() => expect(executor.output.stderr).toContain('A restore is unfinished'));
  expect(await restore()).toMatchObject({ code: 0 });
  await eventually(() => expect(executor.output.stderr).toContain('"ready"'));
  expect(await restore()).toMatchObject(failure(/not empty/));
});

test('a target with an executor, or with too small a max_payload, is refused', async () => {
  const nats = await startLocalNats({ maxPayloadBytes: 1024 * 1024 });
  stops.push(() => nats.stop());
  const restore = () => runCli(['restore', file, '--nats', nats.url]);
  expect(await restore()).toMatchObject(failure(/raise its max_payload/));
  expect(await runCli(['backup', at('none'), '--nats', nats.url])).toMatchObject(
    failure(/holds no Keelson/),
  );
  expect(existsSync(at('none'))).toBe(false);

  await nats.kill();
  await nats.restart({ maxPayloadBytes: undefined });
  const executor = spawnCli(['serve', 'worker-executor', '--nats', nats.url, '--ports', 'auto']);
  stops.push(() => executor.kill());
  await eventually(() => expect(executor.output.stderr).toContain('"ready"'));
  expect(await restore()).toMatchObject(failure(/worker-executor is running/));
});

test('a stopped Keelson is backed up from its folder, and never over a file', async () => {
  const backUp = () => runCli(['backup', at('later.backup'), '--data', at('up')]);
  expect(await backUp()).toMatchObject({ code: 0 });
  expect(await runCli(['restore', at('later.backup'), '--check'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/components: +3/),
  });
  expect(await backUp()).toMatchObject(failure(/exists already/));
});

const edited = (edit) => (bytes) => gzipSync(edit(gunzipSync(bytes).toString()), { level: 1 });

test.each([
  ['cut short', (bytes) => bytes.subarray(0, -100), /is cut short/],
  ['empty', () => '', /is cut short/],
  [
    'with a wrong bit',
    (bytes) => bytes.map((byte, index) => byte ^ Number(index === 9_000)),
    /is damaged/,
  ],
  ['unpacked', gunzipSync, /gzip it again/],
  ['of something else', () => gzipSync('hello\n'), /not a Keelson backup/],
  [
    'of a later format',
    edited((text) => text.replace('"format":1', '"format":2')),
    /format 2.*upgrade/,
  ],
  [
    'without a page',
    edited((text) => text.replace(/\{"type":"page".*\n/, '')),
    /has \d+ of \d+ records/,
  ],
  [
    'with a wildcard for a key',
    edited((text) => text.replace(/"key":"[^"]*"/, '"key":">"')),
    /line \d+.*`key`/,
  ],
])('a file %s is refused before anything is written', async (_name, spoil, message) => {
  writeFileSync(at('spoilt'), spoil(readFileSync(file)));
  expect(await runCli(['restore', at('spoilt'), '--data', at('untouched')])).toMatchObject(
    failure(message),
  );
  expect(existsSync(at('untouched'))).toBe(false);
});
