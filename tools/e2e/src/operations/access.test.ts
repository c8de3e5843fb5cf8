import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { startKeelson, writeCertificate } from '@keelson/testing';
import { addByHttp, deployCounterApi } from './counter-api';

const WEBSOCKET = {
  connection: 'Upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-key': Buffer.alloc(16).toString('base64'),
};

/** `fetch` will not set Host, and takes no authority of ours. */
async function get(url, headers = {}, ca?) {
  const request = (ca ? https : http).get(url, { headers, ca, agent: false });
  const [response] = await once(request, 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

describe('with no token', () => {
  let keelson;
  beforeAll(async () => (keelson = await startKeelson({ args: ['--threads', '1'] })));
  afterAll(() => keelson?.stop());

  const LIST = '/riap/registry/list';

  test.each([
    [LIST, {}, 200],
    [LIST, { host: 'localhost:1' }, 200],
    [LIST, { host: '[::1]:1' }, 200],
    [LIST, { host: 'localhost:1', origin: 'http://localhost:1' }, 200],
    [LIST, { 'sec-fetch-site': 'same-origin' }, 200],
    [LIST, { 'sec-fetch-site': 'none' }, 200],
    [LIST, { connection: 'Upgrade', upgrade: 'h2c' }, 200],
    [LIST, { host: 'shop.example' }, 403],
    [LIST, { host: 'localhost.shop.example' }, 403],
    [LIST, { host: '127.0.0.1.shop.example' }, 403],
    [LIST, { origin: 'https://shop.example' }, 403],
    [LIST, { origin: 'null' }, 403],
    [LIST, { host: 'localhost:1', origin: 'http://localhost:2' }, 403],
    [LIST, { referer: 'https://shop.example/page' }, 403],
    [LIST, { 'sec-fetch-site': 'cross-site' }, 403],
    [LIST, { 'sec-fetch-site': 'same-site' }, 403],
    [LIST, { ...WEBSOCKET, origin: 'https://shop.example' }, 403],
    ['/metrics', { host: 'shop.example' }, 403],
    ['/', { host: 'shop.example' }, 403],
    ['/healthz', { host: 'shop.example' }, 200],
    ['/readyz', { origin: 'https://shop.example' }, 200],
  ])('%s with %j gets %d', async (path, headers, status) => {
    expect(await get(keelson.endpoints.admin + path, headers)).toMatchObject({ status });
  });

  test("a browser's request to the Riap socket runs nothing", async () => {
    await deployCounterApi(keelson.cli, keelson.folder);
    const call = { action: 'call', uri: '/workers/counter/ann/api/add', args: { amount: 1 } };
    const line = `j${JSON.stringify(call)}\r\n`;
    const send = (bytes) => {
      const socket = net.connect(Number(new URL(keelson.endpoints.riap).port), '127.0.0.1');
      return text(socket.end(bytes)).catch(() => '');
    };
    await send(`POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/plain\r\n\r\n${line}`);
    expect(await addByHttp(keelson.endpoints.http, 'ann', 0)).toBe(0);
    expect(await send(line)).toContain('[200,"OK",1');
  });

  test('the http listener manages nothing', async () => {
    for (const path of [LIST, '/metrics', '/']) {
      expect(await get(keelson.endpoints.http + path)).toMatchObject({ status: 404 });
    }
  });
});

describe('with a token and a certificate', () => {
  const TOKEN = 'open:sesame-1234';
  const bearer = { authorization: `Bearer ${TOKEN}` };
  const basic = (password) => ({ authorization: `Basic ${btoa(`anyone:${password}`)}` });
  const offered = (token) => ({
    'sec-websocket-protocol': `keelson, bearer.${Buffer.from(token).toString('base64url')}`,
  });
  const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
  let keelson, certificate;

  beforeAll(async () => {
    certificate = await writeCertificate(folder);
    keelson = await startKeelson({
      env: { KEELSON_TOKEN: TOKEN, KEELSON_LOG_LEVEL: 'trace', KEELSON_THREADS: '1' },
      args: ['--tls-cert', certificate.certFile, '--tls-key', certificate.keyFile],
    });
  });
  afterAll(async () => {
    await keelson?.stop();
    rmSync(folder, { recursive: true });
  });

  const admin = (path, headers?) => get(keelson.endpoints.admin + path, headers, certificate.cert);
  const secure = (listener) => {
    const port = Number(new URL(keelson.endpoints[listener]).port);
    return tls.connect({
      host: '127.0.0.1',
      port,
      ca: certificate.cert,
      ALPNProtocols: ['h2', 'http/1.1'],
    });
  };

  test.each([
    ['/metrics', {}, 401],
    ['/metrics', { authorization: 'Bearer wrong' }, 401],
    ['/metrics', { authorization: TOKEN }, 401],
    ['/metrics', basic('wrong'), 401],
    ['/metrics', offered('wrong'), 401],
    ['/riap/registry/list', {}, 401],
    ['/riap/registry/list', WEBSOCKET, 401],
    ['/metrics', bearer, 200],
    ['/metrics', { authorization: `bearer ${TOKEN}` }, 200],
    ['/metrics', basic(TOKEN), 200],
    ['/metrics', offered(TOKEN), 200],
    ['/metrics', { ...bearer, origin: 'https://shop.example' }, 200],
    // A browser adds a password that it remembers to any site's requests.
    ['/metrics', { ...basic(TOKEN), origin: 'https://shop.example' }, 403],
    ['/healthz', {}, 200],
    ['/readyz', {}, 200],
  ])('%s with %j gets %d', async (path, headers, status) => {
    expect(await admin(path, headers)).toMatchObject({ status });
  });

  test('only clients other than browsers are challenged for a password', async () => {
    const challenge = async (headers) =>
      (await admin('/metrics', headers)).headers['www-authenticate'];
    expect(await challenge({})).toContain('Basic');
    expect(await challenge({ 'user-agent': 'Mozilla/5.0' })).toBe('Bearer realm="keelson"');
  });

  test.each(['http', 'grpc', 'admin', 'riap'])('the %s listener speaks TLS', async (listener) => {
    const socket = secure(listener);
    await once(socket, 'secureConnect');
    expect(socket.authorized).toBe(true);
    socket.destroy();
  });

  test.each([
    [undefined, 401],
    ['wrong', 401],
    [TOKEN, 200],
  ])('the Riap socket answers the token %s with %d', async (token, status) => {
    const socket = secure('riap');
    socket.write(`j${JSON.stringify({ action: 'call', uri: '/registry/list', token })}\r\n`);
    const [reply] = await once(socket, 'data');
    socket.destroy();
    expect(String(reply)).toContain(`[${status},`);
  });

  test('the CLI sends the token, and says when one is needed', async () => {
    const env = { NODE_EXTRA_CA_CERTS: certificate.certFile };
    expect(await keelson.cli(['component', 'list'], { env })).toMatchObject({ code: 0 });
    expect(await keelson.cli(['component', 'list', '--token', 'wrong'], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--token'),
    });
  });

  test('the log never shows the token', () => {
    expect(keelson.logs()).toContain('/registry/list');
    expect(keelson.logs()).not.toContain('sesame');
  });
});
