import { mkdtemp, rm } from 'node:fs/promises';
import { get } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connectBus } from '@keelson/bus';
import { ribCompiler } from '@keelson/rib-compiler';
import { eventually, startLocalNats, startTestService, writeCertificate } from '@keelson/testing';
import { gateway } from '..';

const free = { host: '127.0.0.1', port: 0 };
const listeners = { http: free, grpc: free, admin: free, riap: free };

let folder, nats, bus, tls;
const services = [];
const start = async (...args) => services[services.push(await startTestService(...args)) - 1];
const deploy = (answer) =>
  bus.call('/definitions/deploy', {
    source: `{id: a, version: 1, routes: [{method: get, path: /, binding: {response: ${answer}}}]}`,
  });
const ask = ({ endpoints }) =>
  new Promise((resolve, reject) => {
    get(endpoints.http, { ca: tls.cert }, (response) => resolve(text(response))).on(
      'error',
      reject,
    );
  });

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), 'keelson-tls-'));
  nats = await startLocalNats();
  const { cert, key } = await writeCertificate(folder);
  tls = { cert, key };
  bus = await connectBus({ servers: [nats.url] }, 'test');
  await start(ribCompiler, nats.url, undefined);
});
afterAll(async () => {
  await Promise.all(services.map((service) => service.stop()));
  await bus.close();
  await nats.stop();
  await rm(folder, { recursive: true });
});

test('gateways confirm a deployment, serve it over TLS while NATS is away, and then follow on', async () => {
  expect((await deploy('early')).gateways).toEqual([]);
  const gateways = [];
  for (let count = 0; count < 2; count++)
    gateways.push(await start(gateway, nats.url, { ...listeners, tls }));
  const answers = () => Promise.all(gateways.map(ask));
  expect(await answers()).toEqual(['"early"', '"early"']);

  expect((await deploy('one')).gateways).toEqual(
    gateways.map(({ endpoints }) => ({ url: endpoints.http, confirmed: true })),
  );
  await nats.kill();
  expect(await answers()).toEqual(['"one"', '"one"']);

  await nats.restart();
  await eventually(() => deploy('two'));
  await eventually(async () => expect(await answers()).toEqual(['"two"', '"two"']));
});
