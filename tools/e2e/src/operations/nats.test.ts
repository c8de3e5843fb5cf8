// NATS as it is: its versions, an account's limits, its domains, and what stays in its files.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { connectBus, installedPath, jetstreamApi, STREAM_COUNT } from '@keelson/bus';
import { connect } from '@keelson/client';
import { findNatsServer } from '@keelson/nats-server';
import {
  buildGuest,
  freePort,
  runCli,
  spawnCli,
  spawnProgram,
  startLocalNats,
  untilReady,
} from '@keelson/testing';

/** A nats-server older than 2.11, such as Debian 12's. `.ci/run` fetches that one. */
const OLD_NATS = process.env.KEELSON_TEST_OLD_NATS;
const testWithOldNats = OLD_NATS ? test : test.skip;

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const stops = [];
let folders = 0;

afterEach(async () => {
  for (const stop of stops.splice(0).toReversed()) await stop();
});
afterAll(() => rmSync(folder, { recursive: true, maxRetries: 10 }));

function spawnUp(...flags) {
  const data = join(folder, `data-${folders++}`);
  const running = spawnCli(['up', '--ports', 'auto', '--threads', '1', '--data', data, ...flags]);
  stops.push(() => running.kill());
  return { ...running, data };
}

/** With the component `notebook`. */
async function up(...flags) {
  const running = spawnUp(...flags);
  const client = await connect((await untilReady(running, running.data)).admin);
  stops.push(() => client.close());
  const wasm = readFileSync(await buildGuest('notebook'));
  await client.upload('/registry/add', { name: 'notebook', wasm });
  const manage = (name, worker) =>
    client.call(`/lifecycle/${name}`, { component: 'notebook', worker }, { confirm: true });
  return { ...running, manage, worker: (name) => client.worker('notebook', name) };
}

const refusal = (message) => ({ code: 1, stderr: expect.stringMatching(message) });

testWithOldNats('an old server is refused by its version, and never given the data', async () => {
  const tooOld = refusal(/is version 2\.(9|10)\.\d+, and Keelson needs 2\.11 or later/);
  const embedding = spawnUp('--nats-server', OLD_NATS);
  expect(await embedding.exited).toMatchObject(tooOld);
  expect(existsSync(join(embedding.data, 'nats'))).toBe(false);

  const port = await freePort();
  const flags = ['-a', '127.0.0.1', '-p', `${port}`, '-js', '-sd', join(folder, 'old')];
  const server = spawnProgram(OLD_NATS, flags);
  stops.push(() => server.kill());
  expect(await spawnUp('--nats', `nats://127.0.0.1:${port}`).exited).toMatchObject(tooOld);
});

test.each([
  [join(folder, 'none'), 1, /Cannot run .*none: there is no such program/],
  [process.execPath, 1, /is not a nats-server/],
  ['nats://127.0.0.1:4222', 2, /--nats takes a URL/],
])('--nats-server %s is refused', async (program, code, message) => {
  expect(await spawnUp('--nats-server', program).exited).toMatchObject({
    ...refusal(message),
    code,
  });
});

test('a burst of 100 MB waits for a service that is busy, and all of it is answered', async () => {
  const running = spawnUp();
  const bus = await connectBus({ servers: [(await untilReady(running, running.data)).nats] }, 't');
  stops.push(() => bus.close());
  const args = { component: 'none', padding: 'x'.repeat(2_000_000) };
  running.child.kill('SIGSTOP');
  const answers = Array.from({ length: 50 }, () =>
    bus.request({ action: 'call', uri: '/lifecycle/list', args }, { timeoutMs: 60_000 }),
  );
  await bus.connection.flush();
  running.child.kill('SIGCONT');
  expect((await Promise.all(answers)).map(([status]) => status)).toEqual(Array(50).fill(400));
});

describe('an account with limits', () => {
  let nats;
  const as = (account) => nats.url.replace('//', `//${account}:secret@`);

  beforeAll(async () => {
    const accounts = Object.entries({
      few: 'max_streams: 20',
      strict: `max_streams: ${STREAM_COUNT}, max_bytes_required: true, max_consumers: 1`,
    }).map(
      ([name, limits]) =>
        `${name} { jetstream: { ${limits} }, users: [{ user: ${name}, password: secret }] }`,
    );
    nats = await startLocalNats({ domain: 'east', extra: `accounts {\n${accounts.join('\n')}\n}` });
  });
  afterAll(() => nats.stop());

  test.each([
    ['few', `Keelson needs ${STREAM_COUNT} streams`],
    ['strict', 'Set --stream-bytes'],
  ])('ends a start with what it needs: %s', async (account, need) => {
    expect(await spawnUp('--nats', as(account)).exited).toMatchObject(refusal(need));
  });

  test('serves with sized streams, in a domain, and with no consumer', async () => {
    const flags = ['--nats', as('strict'), '--stream-bytes', '32MiB', '--nats-domain', 'east'];
    const keelson = await up(...flags);
    for (const line of ['a', 'b', 'c']) await keelson.worker('w').call('write', line);
    await keelson.manage('simulated_crash', 'w');
    expect(await keelson.worker('w').call('read')).toEqual(['a', 'b', 'c']);

    const bus = await connectBus({ servers: [as('strict')] }, 'test');
    stops.push(() => bus.close());
    const usage = await jetstreamApi(bus, 'INFO', {});
    expect(usage).toMatchObject({ streams: STREAM_COUNT, consumers: 0 });
    const manual = readFileSync(installedPath('docs', 'storage.md'), 'utf8');
    expect(manual).toContain(`Keelson needs ${STREAM_COUNT} streams`);
  });
});

test("a backup and a restore, with the user's own nats-server, erase a deleted worker", async () => {
  const [program, runs] = [join(folder, 'own-nats'), join(folder, 'runs')];
  const script = `#!/bin/sh\necho "$1" >> '${runs}'\nexec '${findNatsServer()}' "$@"\n`;
  writeFileSync(program, script, { mode: 0o755 });
  const keelson = await up('--nats-server', program);
  await keelson.worker('kept').call('write', 'a line that stays');
  await keelson.worker('deleted').call('write', 'a line that must go');
  await keelson.manage('delete', 'deleted');
  await keelson.kill('SIGTERM');

  const [file, fresh] = [join(folder, 'clean.backup'), join(folder, 'fresh')];
  const env = { KEELSON_NATS_SERVER: program };
  expect((await runCli(['backup', file, '--data', keelson.data], { env })).code).toBe(0);
  expect((await runCli(['restore', file, '--data', fresh], { env })).code).toBe(0);
  expect(readFileSync(runs, 'utf8').match(/--config/g)).toHaveLength(3);
  const stored = readdirSync(fresh, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name)));
  for (const bytes of [Buffer.concat(stored), gunzipSync(readFileSync(file))]) {
    expect(bytes.includes('a line that stays')).toBe(true);
    expect(bytes.includes('a line that must go')).toBe(false);
  }
});
