import { connect } from '@keelson/client';
import { eventually, spawnCli, untilReady } from '@keelson/testing';
import { join } from 'node:path';
import { startWithMath } from './setting';

let keelson;
const cleanups = [];
beforeAll(async () => {
  keelson = await startWithMath({ separate: true });
});
afterAll(async () => {
  await Promise.all(cleanups.map((cleanup) => cleanup()));
  await keelson?.stop();
});

async function open(url) {
  const client = await connect(url, { retryMs: 90_000 });
  cleanups.push(client.close);
  return client;
}

async function serve(service, ...args) {
  const data = join(keelson.folder, `another-${service}`);
  const running = spawnCli([
    'serve',
    service,
    '--nats',
    keelson.endpoints.nats,
    '--ports',
    'auto',
    '--data',
    data,
    ...args,
  ]);
  cleanups.push(() => running.kill());
  await untilReady(running, data);
}

/** Counts up by four callers at once, with `disturb` in the middle. No call may be lost or doubled. */
async function countThrough(client, name, disturb) {
  const worker = client.worker('math', name);
  const totals = [];
  let over = false;
  const callers = Array.from({ length: 4 }, async () => {
    while (!over) totals.push(await worker.call('accumulate', 1));
  });
  const counting = Promise.all(callers);
  const advance = () => {
    const goal = totals.length + 20;
    return Promise.race([counting, eventually(() => expect(totals.length).toBeGreaterThan(goal))]);
  };
  await advance()
    .then(disturb)
    .then(advance)
    .finally(() => (over = true));
  await counting;
  expect(totals.sort((left, right) => left - right)).toEqual(totals.map((_, at) => at + 1));
}

test('calls over HTTP and TCP pause while the gateway is killed and started again', async () => {
  const { admin, riap } = keelson.endpoints;
  let restarted;
  const restart = async () => {
    await keelson.kill('gateway');
    await serve('gateway', '--admin-port', new URL(admin).port, '--riap-port', new URL(riap).port);
  };
  const clients = await Promise.all([open(admin), open(riap)]);
  await Promise.all(clients.map((client) => client.call('/registry/list')));
  await Promise.all(
    clients.map((client, at) =>
      countThrough(client, `gateway-${at}`, () => (restarted ??= restart())),
    ),
  );
});

test('calls over NATS pause while an executor is frozen', async () => {
  await serve('worker-executor');
  const freeze = () => process.kill(keelson.pid('worker-executor'), 'SIGSTOP');
  await countThrough(await open(keelson.endpoints.nats), 'frozen', freeze);
  await keelson.kill('worker-executor');
});

test('the root is listed while a service is down, and says which', async () => {
  await keelson.kill('component-registry');
  const client = await open(keelson.endpoints.nats);
  const [status, , records] = await client.request({ action: 'list', uri: '/', detail: true });
  expect(status).toBe(200);
  expect(records).toContainEqual(
    expect.objectContaining({ uri: 'registry/', summary: expect.stringMatching(/^Unavailable/) }),
  );
  expect((await client.request({ action: 'list', uri: '/', recursive: true }))[0]).toBe(206);
  expect(await client.request({ action: 'list', uri: '/registry/' })).toEqual([
    503,
    'The component-registry service is not running',
    null,
  ]);
  expect((await client.request({ action: 'meta', uri: '/workers/math/w/multiply2' }))[0]).toBe(200);
});

test('calls go on while riap-meta is down', async () => {
  const client = await open(keelson.endpoints.admin);
  await keelson.kill('riap-meta');
  const request = {
    action: 'call',
    uri: '/lifecycle/invoke',
    args: { component: 'math', worker: 'w', function: 'multiply2', params: [2, 3] },
  };
  expect(await client.forward(request)).toEqual([200, 'OK', 6]);
  expect(await client.forward({ action: 'list', uri: '/' })).toEqual([
    503,
    'The riap-meta service is not running',
  ]);
});
