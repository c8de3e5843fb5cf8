// `up` on a real file system of 64 MiB, which only a mount namespace of the test's own can see.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectBus, installedPath, jetstreamApi } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, eventually, spawnProgram, untilReady } from '@keelson/testing';

const DISK_BYTES = 64 * 1024 * 1024;
const disk = mkdtempSync(join(tmpdir(), 'keelson-disk-'));
const mounting = (then) => [
  ...['--map-root-user', '--mount', 'sh', '-c'],
  `mount -t tmpfs -o size=${DISK_BYTES} tmpfs '${disk}' && ${then}`,
];
const testWithMounts = spawnSync('unshare', mounting('true')).status === 0 ? test : test.skip;

let namespace, server, bus;

async function restart() {
  await bus?.close();
  await server?.kill('SIGTERM');
  const { pid } = namespace.child;
  const enter = ['--target', `${pid}`, '--user', '--mount', '--preserve-credentials'];
  const up = [installedPath('bin', 'keelson.js'), 'up', '--ports', 'auto', '--data', disk];
  const env = { KEELSON_LAUNCHER_PID: `${process.pid}` };
  server = spawnProgram('nsenter', [...enter, process.execPath, ...up], { env });
  server.endpoints = await untilReady(server, `/proc/${pid}/root${disk}`);
  // The client would send a refused call again for 20 s.
  bus = await connectBus({ servers: [server.endpoints.nats] }, 'test');
}

async function upload() {
  const client = await connect(server.endpoints.admin);
  const wasm = readFileSync(await buildGuest('notebook'));
  await client.upload('/registry/add', { name: 'notebook', wasm }).finally(client.close);
}

const write = (worker) => bus.call(`/workers/notebook/${worker}/api/write`, { line: 'a line' });
/** A failed call is stored with its argument, and leaves nothing in the guest's memory. */
const store = (worker, sizeBytes) =>
  bus
    .call(`/workers/notebook/${worker}/api/trap`, { line: 'x'.repeat(sizeBytes) })
    .catch((error) => error);

afterAll(async () => {
  await bus?.close();
  await server?.kill();
  await namespace?.kill();
  rmSync(disk, { recursive: true });
});

testWithMounts('`up` starts on a half-full disk, warns, and can be emptied when full', async () => {
  namespace = spawnProgram('unshare', mounting('echo mounted && read _'));
  await eventually(() => expect(namespace.output.stdout).toContain('mounted'));
  await restart();
  await upload();
  await write('kept');
  for (let n = 0; n < 16; n++) expect((await store(`early-${n}`, 2_000_000)).status).toBe(500);

  await restart();
  expect(await write('kept')).toBe(2);
  expect(server.output.stderr).not.toContain('nearly full');

  let count = 0;
  for (const sizeBytes of [2_000_000, 200_000, 20_000, 2_000, 0]) {
    let outcome;
    do outcome = await store(`late-${count++}`, sizeBytes);
    while (outcome.status === 500 && count < 200);
    expect(outcome).toMatchObject({ status: 503, message: expect.stringContaining('is full') });
  }
  await eventually(() => expect(server.output.stderr).toContain('the store is nearly full'));
  const metrics = await (await fetch(`${server.endpoints.admin}/metrics`)).text();
  const [used, size] = metrics.match(/(?<=^keelson_store_\w+_bytes ).*/gm).map(Number);
  expect(used / size).toBeGreaterThan(0.8);

  await restart();
  await expect(write('new')).rejects.toMatchObject({ status: 503 });
  const confirm = { confirm: true };
  await bus.call('/lifecycle/delete', { component: 'notebook', worker: 'early-0' }, confirm);
  expect(await write('kept')).toBe(3);
  await bus.call('/registry/remove', { name: 'notebook' }, confirm);
  expect((await jetstreamApi(bus, 'INFO', {})).storage).toBeLessThan(100_000);
  await upload();
  expect(await write('kept')).toBe(1);
  expect(server.output.stderr).not.toContain('cannot write');
});
