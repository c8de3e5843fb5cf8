import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { eventually } from '@keelson/testing';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { definition, startApis } from './fixture';

const SECRET = 'a shared secret that is long enough';
const JSON_TYPE = { 'content-type': 'application/json' };
const ADD = 'instance("s-${request.path.shelf}").add(request.body)';
const BOOK = '{"title":"Emma","pages":3}';
const open = (script, more) => ({ binding: { script }, ...more });

let apis;
const http = (line, sent) => apis.http(line, sent);

beforeAll(async () => {
  apis = await startApis({
    args: [
      '--limit-compute-ms',
      '1000',
      '--limit-payload-bytes',
      '100000',
      '--limit-request-ms',
      '2000',
    ],
    env: { KEELSON_LOG_LEVEL: 'debug' },
  });
  await apis.deploy(
    definition(
      { id: 'books' },
      {
        'GET /': '"root"',
        'POST /shelves/{shelf}': ADD,
        'GET /shelves/{shelf}': 'instance("s-${request.path.shelf}").books()',
        'GET /shelves/new': '"literal"',
        'POST /twice/{shelf}': `let a = ${ADD}; let b = ${ADD}; [a, b]`,
        'POST /keyed/{shelf}/{key}': {
          binding: { component: 'shelf', idempotencyKey: '${request.path.key}', script: ADD },
        },
        'GET /zip/{zip}': 'instance("e").echo(request.path.zip)',
        'GET /big/{number}': 'instance("e").big(request.path.number)',
        'POST /echo': 'instance("e").echo(request.body)',
        'GET /files/{+rest}': 'request.path.rest',
        'GET /search?{word}&{page}':
          'let page: option<u32> = request.query.page; [some(request.query.word), match page { some(n) => some("${n + 1}"), none => none }]',
        'GET /redirect?{to}': '{status: 302, headers: {location: request.query.to}}',
        'GET /page': '{headers: {content-type: "text/html"}, body: "<b>é</b>"}',
        'GET /greet': 'request.headers.x-name',
        'DELETE /gone': '{status: 204}',
        'POST /tally/{name}': 'let tally = instance("t").tally(request.path.name); tally.bump(2)',
        'POST /other': 'instance("c", "counter").add(5)',
        'GET /fail': 'instance("f").fail()',
        'GET /spin': 'instance("spin").spin()',
        'GET /loop/{count}':
          'let n: u32 = request.path.count; reduce sum, i in 0..n from 0 { yield sum + 1; }',
      },
    ),
  );
});
afterAll(() => apis?.stop());

test.each([
  ['GET /', '"root"'],
  ['GET /?x=1', '"root"'],
  ['GET /shelves/new', '"literal"'],
  ['GET /shelves/n%65w/', '"literal"'],
  ['GET /zip/00420', '"00420"'],
  ['GET /zip/a%2Fb%2525+%C3%A9', '"a/b%25+é"'],
  ['GET /zip/__proto__', '"__proto__"'],
  ['GET /big/18446744073709551615', '18446744073709551615'],
  ['GET /files/a/b%20c/', '"a/b c/"'],
  ['GET /search?word=a+b%26c', '["a b&c",null]'],
  ['GET /search?word=100%&page=1', '["100%","2"]'],
  ['POST /other', '5'],
])('%s gives %s', async (line, expected) => {
  expect(await http(line, { headers: { accept: '*/*' } })).toMatchObject({
    status: 200,
    headers: JSON_TYPE,
    text: expected,
  });
});

test.each([
  ['GET /nowhere', undefined, 404, 'No deployed API'],
  ['GET /zip//', undefined, 404, 'No deployed API'],
  ['GET /riap/registry/list', undefined, 404, 'No deployed API'],
  ['GET /_api/nope/openapi.json', undefined, 404, '`nope`'],
  ['GET /zip/%E9', undefined, 400, 'percent-encoded'],
  ['GET /big/-1', undefined, 400, 'number'],
  ['GET /search', undefined, 400, 'word'],
  [`GET /shelves/${'x'.repeat(300)}`, undefined, 400, '200 bytes'],
  ['GET /redirect?to=a%0D%0Aset-cookie:%20b', undefined, 400, 'line break'],
  ['POST /shelves/a', '{"title":"Emma","pages":-1}', 400, 'pages'],
  ['POST /shelves/a', '{"pages":1}', 400, 'title'],
  ['POST /shelves/a', '{"title":', 400, 'JSON'],
  ['POST /shelves/a', '', 400, 'body'],
  ['POST /shelves/a', '['.repeat(200), 400, 'limit of 128'],
  ['POST /shelves/a', Buffer.from('"\xe9"', 'latin1'), 400, 'UTF-8'],
  ['POST /shelves/a', ' '.repeat(3_000_000), 413, '97.7 KiB'],
  ['GET /loop/4000000000', undefined, 500, 'limit'],
  ['GET /spin', undefined, 504, 'limit'],
])('problem %#', async (line, body, status, detail) => {
  expect(await http(line, { headers: JSON_TYPE, body })).toMatchObject({
    status,
    headers: { 'content-type': 'application/problem+json' },
    json: { status, title: expect.any(String), detail: expect.stringContaining(detail) },
  });
});

test('a known path with another method is 405, and HEAD is as GET', async () => {
  expect(await http('PUT /shelves/new')).toMatchObject({
    status: 405,
    headers: { allow: 'GET, HEAD, POST' },
  });
  expect(await http('HEAD /')).toMatchObject({
    status: 200,
    headers: { 'content-length': '6' },
    text: '',
  });
});

test('a trap shows nothing of the guest, and its trace is in the log', async () => {
  const traceparent = `00-${'ab'.repeat(16)}-${'cd'.repeat(8)}-01`;
  const answer = await http('GET /fail', { headers: { traceparent } });
  expect(answer).toMatchObject({ status: 500, json: { traceparent } });
  expect(answer.text).not.toMatch(/private|instance|\.js/);
  await eventually(() => {
    const lines = apis.keelson
      .logs()
      .split('\n')
      .filter((line) => line.includes(traceparent));
    expect(lines.join()).toContain('gateway');
    expect(lines.join()).toContain('worker-executor');
  });
  const fresh = await http('GET /fail', { headers: { traceparent: 'nonsense' } });
  expect(fresh.json.traceparent).toMatch(/^00-[\da-f]{32}-[\da-f]{16}-00$/);
});

test.each([
  ['UTF-8', Buffer.from('Zoë').toString('latin1'), 'Zoë'],
  ['Latin-1', 'Zoë', 'Zoë'],
  ['percent-encoding', 'Zo%C3%AB %2541', 'Zoë %41'],
  ['a bare percent sign', '100%', '100%'],
])('a header is read from %s', async (_title, sent, expected) => {
  expect((await http('GET /greet', { headers: { 'x-name': sent } })).json).toBe(expected);
});

test('OpenAPI names the media type that a binding sets', async () => {
  const { paths } = (await http('GET /_api/books/openapi.json')).json;
  expect(paths['/page'].get.responses[200].content).toEqual({
    'text/html': { schema: { type: 'string' } },
  });
});

test('a binding chooses the status, headers and type', async () => {
  expect(await http('GET /redirect?to=/x')).toMatchObject({
    status: 302,
    headers: { location: '/x' },
    text: '',
  });
  expect(await http('GET /page')).toMatchObject({
    headers: { 'content-type': 'text/html; charset=utf-8' },
    text: '<b>é</b>',
  });
  expect(await http('DELETE /gone')).toMatchObject({ status: 204, text: '' });
});

test('a resource is found again by its arguments', async () => {
  const totals = [];
  for (const name of 'aab') totals.push((await http(`POST /tally/${name}`)).json);
  expect(totals).toEqual([2, 4, 2]);
});

describe('bodies', () => {
  const part = (name, value) =>
    `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
  test.each([
    ['application/json', '\uFEFF{"title":"É","pages":7,"extra":1}'],
    ['application/vnd.book+json; charset=utf-8', '{"title":"É","pages":7}'],
    ['application/json; charset=iso-8859-1', Buffer.from('{"title":"É","pages":7}', 'latin1')],
    ['application/x-www-form-urlencoded', 'title=%C3%89&pages=7'],
    ['application/x-www-form-urlencoded', '{"title":"É","pages":7}'],
    ['text/plain;charset=UTF-8', '{"title":"É","pages":7}'],
    ['multipart/form-data; boundary=b', `${part('title', 'É')}${part('pages', 7)}--b--\r\n`],
  ])('%s', async (type, body) => {
    const shelf = `/shelves/${crypto.randomUUID()}`;
    expect((await http(`POST ${shelf}`, { headers: { 'content-type': type }, body })).text).toBe(
      '1',
    );
    expect((await http(`GET ${shelf}`)).json).toEqual([{ title: 'É', pages: 7, note: null }]);
  });

  test('text stays text', async () => {
    const sent = { headers: { 'content-type': 'text/plain' }, body: '{007' };
    expect((await http('POST /echo', sent)).json).toBe('{007');
  });

  test('other types are refused', async () => {
    const sent = { headers: { 'content-type': 'image/png' }, body: 'x' };
    expect((await http('POST /shelves/a', sent)).status).toBe(415);
  });

  test('one with no stated length is held to the limit too', async () => {
    const sent = { headers: { 'transfer-encoding': 'chunked' }, body: ' '.repeat(200_000) };
    expect((await http('POST /echo', sent)).status).toBe(413);
  });

  test.each([
    ['POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n"', 408],
    ['GET / HTTP/1.1\r\nHost:', 408],
    [
      'POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 999999\r\nExpect: 100-continue\r\n\r\n',
      413,
    ],
    ['hello\r\n\r\n', 400],
  ])('%j is answered with %i and closed', async (written, status) => {
    const socket = connect(Number(new URL(apis.keelson.endpoints.http).port), '127.0.0.1');
    socket.write(written);
    expect(await text(socket)).toMatch(new RegExp(`^HTTP/1.1 ${status} .*problem\\+json`, 's'));
  });
});

describe('Idempotency-Key', () => {
  const post = (path, key, body = BOOK, headers = {}) =>
    http(`POST ${path}`, { headers: { 'idempotency-key': key, ...headers }, body });

  test('a repeat gets the first answer, and other arguments get 409', async () => {
    expect((await post('/shelves/k', 'one')).json).toBe(1);
    expect((await post('/shelves/k', 'one')).json).toBe(1);
    expect((await post('/shelves/k', 'two')).json).toBe(2);
    expect((await post('/shelves/k', 'one', BOOK.replace('3', '4'))).status).toBe(409);
  });

  test('each call of a script has a key of its own', async () => {
    expect((await post('/twice/t', 'one')).json).toEqual([1, 2]);
    expect((await post('/twice/t', 'one')).json).toEqual([1, 2]);
  });

  test('a binding may name the key', async () => {
    expect((await post('/keyed/b/one', 'x')).json).toBe(1);
    expect((await post('/keyed/b/one', 'y')).json).toBe(1);
  });

  test('a key belongs to one API and one subject', async () => {
    await apis.deploy(
      definition({ id: 'own', auth: { secret: SECRET } }, { 'POST /own/{shelf}': ADD }),
    );
    const counts = [(await post('/shelves/o', 'one')).json];
    for (const sub of ['ann', 'bob', 'ann']) {
      counts.push((await post('/own/o', 'one', BOOK, await bearer({ sub }))).json);
    }
    expect(counts).toEqual([1, 2, 3, 2]);
  });
});

async function bearer(claims, key = Buffer.from(SECRET), header = { alg: 'HS256' }) {
  const token = await new SignJWT(claims).setProtectedHeader(header).sign(key);
  return { authorization: `Bearer ${token}` };
}

describe('tokens', () => {
  test('a shared secret guards every route but those that opt out', async () => {
    const auth = { secretEnv: 'CLUB', issuer: 'club', audience: 'members' };
    const routes = {
      'GET /club/me': 'request.auth.sub',
      'GET /club/door': open('"open"', { auth: false }),
    };
    await apis.deploy(definition({ id: 'club', auth }, routes), { secrets: { CLUB: SECRET } });
    const claims = { sub: 'ann', iss: 'club', aud: 'members' };
    expect((await http('GET /club/me', { headers: await bearer(claims) })).json).toBe('ann');
    expect((await http('GET /club/door')).json).toBe('open');

    const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
    for (const headers of [
      {},
      { authorization: 'Bearer x' },
      { authorization: `Bearer ${encode({ alg: 'none' })}.${encode(claims)}.` },
      await bearer(claims, Buffer.from('another secret')),
      await bearer({ ...claims, exp: 1 }),
      await bearer({ ...claims, iss: 'other' }),
      await bearer({ ...claims, aud: 'other' }),
    ]) {
      expect(await http('GET /club/me', { headers })).toMatchObject({
        status: 401,
        headers: { 'www-authenticate': 'Bearer' },
      });
    }
  });

  test('public keys come from a JWKS URL, and its absence is not the fault of callers', async () => {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const keys = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: 'one' }] });
    let isUp = false;
    const server = createServer((_request, response) =>
      response.writeHead(isUp ? 200 : 500).end(keys),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    try {
      const auth = { jwksUrl: `http://127.0.0.1:${server.address().port}/keys` };
      await apis.deploy(
        definition({ id: 'keys' }, { 'GET /keys': open('request.auth.sub', { auth }) }),
      );
      const headers = await bearer({ sub: 'ann' }, privateKey, { alg: 'ES256', kid: 'one' });
      expect(await http('GET /keys', { headers })).toMatchObject({
        status: 503,
        headers: { 'retry-after': '1' },
      });
      isUp = true;
      await eventually(async () => expect((await http('GET /keys', { headers })).json).toBe('ann'));
      expect((await http('GET /keys', { headers: await bearer({ sub: 'ann' }) })).status).toBe(401);
    } finally {
      server.close().closeAllConnections();
    }
  });
});

test('CORS: a preflight needs no token, and failures can be read too', async () => {
  const origin = 'https://app.example';
  const cors = {
    allowOrigin: origin,
    allowCredentials: true,
    exposeHeaders: 'x-a, x-b',
    maxAge: 60,
  };
  const routes = { 'PUT /web': '1', 'POST /web/not': open('1', { cors: false }) };
  await apis.deploy(definition({ id: 'web', cors, auth: { secret: SECRET } }, routes));
  const asking = {
    origin,
    'access-control-request-method': 'PUT',
    'access-control-request-headers': 'authorization',
  };
  expect(await http('OPTIONS /web', { headers: asking })).toMatchObject({
    status: 204,
    headers: {
      'access-control-allow-origin': origin,
      'access-control-allow-methods': 'PUT',
      'access-control-allow-headers': 'authorization',
      'access-control-allow-credentials': 'true',
      'access-control-max-age': '60',
    },
  });
  expect(await http('PUT /web', { headers: { origin } })).toMatchObject({
    status: 401,
    headers: {
      'access-control-allow-origin': origin,
      'access-control-expose-headers': 'x-a, x-b',
      vary: 'Origin',
    },
  });
  const foreign = await http('OPTIONS /web', {
    headers: { ...asking, origin: 'https://other.example' },
  });
  expect(foreign.headers['access-control-allow-origin']).toBeUndefined();
  expect((await http('OPTIONS /web/not', { headers: asking })).status).toBe(405);
});

test('requests are counted by route, and logs hold no secret or argument', async () => {
  const metrics = await (await fetch(`${apis.keelson.endpoints.admin}/metrics`)).text();
  expect(metrics).toContain(
    'keelson_http_requests_total{api="books",route="POST /tally/{name}",status="200"} 3',
  );
  expect(metrics).toMatch(/keelson_http_request_duration_seconds_count\{api="books"\} \d+/);
  expect(apis.keelson.logs()).not.toMatch(/shared secret|Emma|\b00420\b/);
});
