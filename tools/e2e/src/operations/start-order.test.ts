import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  eventually,
  freePort,
  runCli,
  SERVICES,
  spawnCli,
  startLocalNats,
  untilReady,
} from '@keelson/testing';
import { addByHttp, deployCounterApi } from './counter-api';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const running = [];
let nats;

afterAll(async () => {
  await Promise.all(running.map((each) => each.kill()));
  await nats?.stop();
  rmSync(folder, { recursive: true });
});

test('services start before NATS and before each other, and outlive its restart', async () => {
  nats = await startLocalNats({ port: await freePort() });
  await nats.kill();
  const serve = (service, ...more) => {
    const args = ['--nats', nats.url, '--ports', 'auto', '--data', join(folder, service)];
    running.push(spawnCli(['serve', service, ...args, '--threads', '1', ...more]));
    return running.at(-1);
  };
  const port = await freePort();
  const status = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status;

  const gateway = serve('gateway', '--health-port', String(port));
  await eventually(() => expect(gateway.output.stderr).toMatch(/Cannot connect to NATS.*waiting/));
  expect([await status('/healthz'), await status('/readyz')]).toEqual([200, 503]);
  await nats.restart();
  const { admin, http } = await untilReady(gateway, join(folder, 'gateway'));
  for (const service of SERVICES.slice(1).toReversed()) {
    await untilReady(serve(service), join(folder, service));
  }
  await deployCounterApi((args) => runCli(['--url', admin, ...args]), folder);
  expect(await addByHttp(http, 'ann', 2)).toBe(2);

  await nats.kill();
  await eventually(async () => expect(await status('/readyz')).toBe(503));
  expect([await status('/healthz'), (await fetch(`${admin}/readyz`)).status]).toEqual([200, 503]);
  await nats.restart();
  expect(await addByHttp(http, 'ann', 3)).toBe(5);
  expect(await status('/readyz')).toBe(200);
});

test('a service that is waiting for NATS stops when told to', async () => {
  const url = `nats://ann:hunter2@127.0.0.1:${await freePort()}`;
  const waiting = spawnCli(['serve', 'riap-meta', '--nats', url, '--ports', 'auto']);
  running.push(waiting);
  await eventually(() => expect(waiting.output.stderr).toContain('waiting'));
  const { code, stderr } = await waiting.kill('SIGTERM');
  expect(code).toBe(0);
  expect(stderr).not.toContain('hunter2');
});
