// Callers that send and never finish, or ask and never read, on each way into the gateway.
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { gzipSync } from 'node:zlib';
import { encodeFrame } from '@keelson/riap';
import { eventually } from '@keelson/testing';
import { connect as connectNats } from '@nats-io/transport-node';
import { WebSocket } from 'ws';
import { definition, startApis } from './fixture';

const MIB = 1024 * 1024;
const LIMIT = 8 * MIB;
const doubled = (times) => `let a = "0123456789abcdef"; ${'let a = "${a}${a}"; '.repeat(times)} a`;

let apis;
let opened = [];
beforeAll(async () => {
  apis = await startApis({ args: ['--limit-pending-bytes', '8MiB'] });
  const contract = {
    entry: 'a.ww',
    files: { 'a.ww': 'service Text { echo: String -> String, big: None -> String }' },
  };
  const methods = { 'Text.echo': { script: 'request.body' }, 'Text.big': { script: doubled(17) } };
  const routes = {
    'GET /big': doubled(16),
    'GET /huge': doubled(18),
    'GET /n/{n}': 'request.path.n',
    'POST /echo': 'request.body',
  };
  await apis.deploy(definition({ id: 'a', contract, methods }, routes));
});
afterAll(() => apis?.stop());
afterEach(async () => {
  for (const close of opened) close();
  opened = [];
  await eventually(async () => expect(await metric('held_bytes')).toBe(0));
  // That one is the request for the metrics.
  await eventually(async () => expect(await metric('held_requests')).toBe(1));
});

async function metric(name, way = '\\w+') {
  const page = await (await fetch(`${apis.keelson.endpoints.admin}/metrics`)).text();
  const lines = page.matchAll(new RegExp(`^keelson_gateway_${name}{way="${way}"} (\\d+)`, 'gm'));
  return [...lines].reduce((sum, [, value]) => sum + Number(value), 0);
}

function socketTo(listener, text) {
  const socket = connectTcp(new URL(apis.keelson.endpoints[listener]).port, '127.0.0.1');
  socket.on('error', () => {}).write(text);
  opened.push(() => socket.destroy());
  return socket;
}

async function webSocketTo(listener, path) {
  const socket = new WebSocket(apis.keelson.endpoints[listener].replace('http', 'ws') + path);
  opened.push(() => socket.terminate());
  await once(socket, 'open');
  return socket.on('error', () => {});
}

/** A gRPC call whose answer is not read. */
function grpcCall(method, headers) {
  const session = connectHttp2(apis.keelson.endpoints.grpc).on('error', () => {});
  opened.push(() => session.destroy());
  const head = { ':method': 'POST', ':path': `/a.Text/${method}`, te: 'trailers', ...headers };
  return session.request({ ...head, 'content-type': 'application/grpc' }).on('error', () => {});
}

const get = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
const unfinished = (path) =>
  `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${4 * MIB}\r\n\r\n${' '.repeat(3 * MIB)}`;
const first = async (socket) => String((await once(socket, 'data'))[0]);

test('pipelined requests wait for the answer before them to be read, and all are answered in order', async () => {
  const count = 400;
  const numbers = Array.from({ length: count }, (_, n) => get(`/n/${n}`));
  const socket = socketTo('http', get('/big').repeat(40) + numbers.join(''));
  await eventually(async () => expect(await metric('held_bytes', 'http')).toBeGreaterThan(MIB));
  expect(await metric('held_bytes', 'pipelined')).toBeGreaterThan(0);
  expect(await metric('held_bytes')).toBeLessThan(3 * MIB);

  // These arrive while the connection is not being read.
  socket.write(numbers.join('') + get('/n/last'));
  let tail = '';
  for await (const chunk of socket) {
    tail = (tail + chunk).slice(-200_000);
    if (tail.endsWith('"last"')) break;
  }
  const answered = [...tail.matchAll(/\r\n\r\n"(\d+)"/g)].map(([, n]) => Number(n));
  expect(answered).toEqual([...numbers.keys(), ...numbers.keys()]);
});

test.each([
  ['http', 'a route', async () => /503/.test(await first(socketTo('http', unfinished('/echo'))))],
  [
    'http',
    'GraphQL',
    async () => /503/.test(await first(socketTo('http', unfinished('/_api/a/graphql')))),
  ],
  [
    'admin',
    'REST',
    async () => /503/.test(await first(socketTo('admin', unfinished('/v1/components')))),
  ],
  ['admin', 'Riap', async () => /\[503/.test(await first(socketTo('admin', unfinished('/riap/'))))],
  [
    'riap',
    'a socket',
    async () => /\[503/.test(await first(socketTo('riap', `j${' '.repeat(3 * MIB)}`))),
  ],
  [
    'webwire',
    'a WebSocket',
    async () => {
      const socket = await webSocketTo('http', '/_api/a/ww');
      socket.send(Buffer.alloc(3 * MIB), { fin: false });
      return (await once(socket, 'close'))[0] === 1013;
    },
  ],
  [
    'grpc',
    'a call',
    async () => {
      const call = grpcCall('echo');
      call.write(Buffer.concat([Buffer.of(0, 0, 0x40, 0, 0), Buffer.alloc(3 * MIB)]));
      return (await once(call, 'response'))[0]['grpc-status'] === '14';
    },
  ],
  [
    'grpc',
    'a compressed call',
    async () => {
      const call = grpcCall('echo', { 'grpc-encoding': 'gzip' });
      const message = Buffer.concat([Buffer.of(1, 0, 0, 0, 0), gzipSync(Buffer.alloc(3 * MIB))]);
      message.writeUInt32BE(message.length - 5, 1);
      call.write(message);
      return (await once(call, 'response'))[0]['grpc-status'] === '14';
    },
  ],
])('unfinished input is counted under %s, and refused: %s', async (way, _name, isRefused) => {
  for (const count of [1, 2]) {
    isRefused().catch(() => {});
    await eventually(async () =>
      expect(await metric('held_bytes', way)).toBeGreaterThanOrEqual(count * 3 * MIB),
    );
  }
  expect(await isRefused()).toBe(true);
  expect(await metric('held_bytes')).toBeLessThanOrEqual(LIMIT);
});

test.each([
  ['http', () => socketTo('http', get('/huge').repeat(3))],
  ['grpc', () => grpcCall('big').end(Buffer.alloc(5))],
  [
    'webwire',
    async () => {
      const socket = await webSocketTo('http', '/_api/a/ww');
      socket.pause();
      for (const id of [1, 2, 3, 4]) socket.send(`2 ${id} Text.big`);
    },
  ],
])('readers that take nothing are cut off at the limit: %s', async (way, ask) => {
  const before = await metric('shed_total', way);
  for (let count = 0; count < 6; count++) await ask();
  await eventually(async () => expect(await metric('shed_total', way)).toBeGreaterThan(before));
  expect(await metric('held_bytes')).toBeLessThan(LIMIT + 1024);
  expect((await apis.http('GET /big')).json).toHaveLength(MIB);
});

test.each([
  ['admin', () => socketTo('admin', get('/riap/workers/shelf/w/?-riap-action=follow'))],
  ['riap', () => socketTo('riap', encodeFrame('{"action":"follow","uri":"/workers/shelf/w/"}'))],
  [
    'logs',
    async () => (await webSocketTo('admin', '/v1/components/shelf/workers/w/connect')).pause(),
  ],
])('output that followers do not read is counted under %s', async (way, follow) => {
  for (let count = 0; count < 4; count++) await follow();
  await eventually(async () => expect(await metric('held_requests', 'logs')).toBe(4));
  const nats = await connectNats({ servers: apis.keelson.endpoints.nats });
  opened.push(() => nats.close());
  const line = JSON.stringify({ source: 'stdout', text: 'x'.repeat(MIB / 2) });
  let most = 0;
  for (let count = 0; count < 24; count++) {
    nats.publish('keelson.logs.shelf.w', line);
    await nats.flush();
    most = Math.max(most, await metric('held_bytes', way));
  }
  expect(most).toBeGreaterThan(2 * MIB);
  expect(most).toBeLessThan(LIMIT + 1024);
});

test('a WebSocket gives back what it held, and its pings are answered', async () => {
  const socket = await webSocketTo('http', '/_api/a/ww');
  for (const [id, size] of [10, 1000, 3 * MIB, 3 * MIB, 3 * MIB].entries()) {
    socket.send(`2 ${id + 1} Text.echo "${'x'.repeat(size)}"`);
    expect(String((await once(socket, 'message'))[0])).toMatch(/^3 \d \d "x/);
    socket.ping('hello');
    expect(String((await once(socket, 'pong'))[0])).toBe('hello');
  }
  expect(await metric('held_bytes')).toBe(0);
});
