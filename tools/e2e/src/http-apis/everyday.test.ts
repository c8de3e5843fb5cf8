// Requests as browsers, webhooks and other people's libraries send them.
import { once } from 'node:events';
import { createServer } from 'node:http';
import zlib from 'node:zlib';
import { eventually } from '@keelson/testing';
import { stringifyJson } from '@keelson/types';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { WebSocket } from 'ws';
import { definition, send, startApis } from './fixture';

const ORIGIN = 'https://app.example';
const FORM = 'application/x-www-form-urlencoded';
const PNG = Buffer.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0xff, 0, 0x0d, 0x0a);
const LONG = 'ab'.repeat(20_000);
const bytes = (source) => `let b: list<u8> = ${source}; b`;
const text = (source) => `let s: string = ${source}; s`;

let apis;
const http = (line, headers, body) => apis.http(line, { headers, body });
const post = (path, type, body, more) =>
  http(`POST ${path}`, { 'content-type': type, ...more }, body);

beforeAll(async () => {
  apis = await startApis({ args: ['--limit-payload-bytes', '100000'] });
  const contract = {
    entry: 'a.ww',
    files: { 'a.ww': 'struct In { text: String } service Text { echo: In -> String }' },
  };
  const methods = { 'Text.echo': { script: 'request.body.text' } };
  const routes = {
    'POST /text': 'request.body.text',
    'POST /echo': 'request.body',
    'POST /hook': `({ ${text('request.raw.body')} }, request.raw.headers.X-Sig, request.body.id)`,
    'POST /raw': bytes('request.raw.body'),
    'POST /file': `let f = request.body.file; ({ ${bytes('f')} }, f.name, f.type, f.size)`,
    'POST /file/text': text('request.body.file'),
    'POST /files': 'for f in request.body.file { yield f.name; }',
    'POST /maybe': 'let f: option<list<u8>> = request.body.file; [f]',
    'POST /box': 'let news: bool = request.body.news; news',
    'POST /count/{name}': 'instance(request.path.name, "counter").add(1)',
    'GET /headers':
      '[request.headers.cookie, request.headers.referer, request.headers.x-a, request.cookies.note]',
    'GET /login': '{body: 1, headers: {Set-Cookie: ["a=1", "b=2"], set-cookie: "c=3", Link: []}}',
    'GET /lines': '{headers: {content-type: "application/x-ndjson"}, body: "{}\\n{}\\n"}',
    'GET /held': '{body: raw("{\\"a\\": 1.50}")}',
    'GET /blob': 'raw([1, 255])',
    'GET /long': `{headers: {Vary: "Cookie"}, body: "${LONG}"}`,
    'GET /r/{id}': '["plain", request.path.id]',
    'GET /r/{id}.csv': '["csv", request.path.id]',
    'GET /r/{id}.{type}': '[request.path.type, request.path.id]',
    'GET /r/all.csv': '["all"]',
    'POST /r/{id}:cancel': '["cancel", request.path.id]',
    'ANY /v{n}/any': '["any", request.path.n]',
    'PUT /v{n}/any': '["put"]',
  };
  await apis.deploy(
    definition({ id: 'a', cors: { allowOrigin: ORIGIN }, contract, methods }, routes),
  );
});
afterAll(() => apis?.stop());

describe('request.raw', () => {
  test('has the body and headers as they were sent', async () => {
    const body = '\uFEFF{"id": 7,  "amt":1.50}';
    const { json } = await post('/hook', 'application/json', body, { 'x-sig': 'a%2Bb' });
    expect(json).toEqual([body, 'a%2Bb', 7]);
  });

  test.each(['application/json', 'image/png', FORM])('gives bytes under %s', async (type) => {
    expect((await post('/raw', type, PNG)).json).toEqual([...PNG]);
    expect((await post('/raw', type, '')).json).toEqual([]);
  });

  test('has the compressed bytes, and the text that they stand for', async () => {
    const [body, more] = [zlib.gzipSync('{"id": 7}'), { 'content-encoding': 'gzip', 'x-sig': 's' }];
    expect((await post('/raw', 'application/json', body, more)).json).toEqual([...body]);
    expect((await post('/hook', 'application/json', body, more)).json[0]).toBe('{"id": 7}');
  });
});

describe('forms', () => {
  async function upload(path, ...parts) {
    const form = new FormData();
    for (const part of parts) form.append(...part);
    const response = await fetch(apis.keelson.endpoints.http + path, {
      method: 'POST',
      body: form,
    });
    return response.json();
  }
  const png = (name) => ['file', new Blob([PNG], { type: 'image/png' }), name];
  const note = ['file', new Blob(['\uFEFFé']), 'a.txt'];

  test('a file has bytes, a name, a type and a size', async () => {
    expect(await upload('/file', png('ä "b".png'))).toEqual([
      [...PNG],
      'ä "b".png',
      'image/png',
      10,
    ]);
    expect((await upload('/file', note))[0]).toEqual([0xef, 0xbb, 0xbf, 0xc3, 0xa9]);
  });

  test('a file is text where that is needed, if it is text', async () => {
    expect(await upload('/file/text', note)).toBe('é');
    expect(await upload('/echo', note, ['n', '1'])).toEqual({ file: 'é', n: '1' });
    expect(await upload('/file/text', png('a'))).toMatchObject({
      status: 400,
      field: 'body.file',
      detail: expect.stringContaining('not UTF-8'),
    });
  });

  test('a field may have several files, one, or none', async () => {
    expect(await upload('/files', png('a'), note)).toEqual(['a', 'a.txt']);
    expect(await upload('/files', png('a'))).toEqual(['a']);
    expect(await upload('/maybe', ['file', new Blob([]), ''])).toEqual([null]);
  });

  test.each([
    ['--b\r\nContent-Disposition: form-data; name="a"\r\n\r\ncut', 'Unexpected end'],
    ['--b\r\nContent-Type: text/plain\r\n\r\nx\r\n--b--\r\n', 'no name'],
  ])('%j is refused', async (body, cause) => {
    const { json } = await post('/echo', 'multipart/form-data; boundary=b', body);
    expect(json).toMatchObject({ status: 400, detail: expect.stringContaining(cause) });
  });

  test.each([
    ['news=on', true],
    ['other=1', false],
    ['', false],
  ])('the checkbox in %j is %s', async (body, ticked) => {
    expect((await post('/box', FORM, body)).json).toBe(ticked);
  });
});

describe('every way in reads a body alike', () => {
  const admin = (line, sent) => send(apis.keelson.endpoints.admin, line, sent);
  const worker = '/v1/components/shelf/workers/e';
  const WAYS = {
    'a route': [{ text: '…' }, (sent) => apis.http('POST /text', sent), (json) => json],
    webwire: [
      { text: '…' },
      (sent) => apis.http('POST /_api/a/ww/Text.echo', sent),
      (json) => json,
    ],
    GraphQL: [
      { query: 'mutation { textEcho(input: {text: "…"}) }' },
      (sent) => apis.http('POST /_api/a/graphql', sent),
      (json) => json.data.textEcho,
    ],
    Riap: [
      { text: '…' },
      (sent) => admin('POST /riap/workers/shelf/e/api/echo', sent),
      (json) => json[2],
    ],
    REST: [
      { params: ['…'] },
      (sent) => admin(`POST ${worker}/invoke-and-await?function=echo`, sent),
      (json) => json.result[0],
    ],
  };
  const latin1 = (json, word) => Buffer.from(json.replace('…', word), 'latin1');
  const utf = (json) => json.replace('…', 'Да€');
  const packed = (coding, pack) => [coding, '', (json) => pack(utf(json)), coding.split(' ')[0]];

  describe.each(Object.keys(WAYS))('%s', (way) => {
    const [shape, ask, read] = WAYS[way];
    const answer = (charset, body, coding) =>
      ask({
        headers: {
          'content-type': `application/json${charset}`,
          ...(coding && { 'content-encoding': coding }),
        },
        body,
      });

    test.each([
      ['windows-1251', '; Charset="Windows-1251"', (json) => latin1(json, '\xc4\xe0\x88')],
      ['a UTF-8 mark', '; charset=iso-8859-1', (json) => `\uFEFF${utf(json)}`],
      ['a UTF-16 mark', '', (json) => Buffer.from(`\uFEFF${utf(json)}`, 'utf16le')],
      ['UTF-16 with no mark', '', (json) => Buffer.from(utf(json), 'utf16le').swap16()],
      packed('gzip', zlib.gzipSync),
      packed('deflate', zlib.deflateSync),
      packed('deflate with no header', zlib.deflateRawSync),
      packed('br', zlib.brotliCompressSync),
      packed('zstd', zlib.zstdCompressSync),
    ])('%s', async (_name, charset, encode, coding = undefined) => {
      expect(read((await answer(charset, encode(JSON.stringify(shape)), coding)).json)).toBe('Да€');
    });

    test.each([
      ['; charset=klingon', '{}', undefined, 'klingon'],
      ['; charset=utf-8', Buffer.of(0xff), undefined, 'not valid UTF-8'],
      ['', zlib.gzipSync(Buffer.alloc(10_000_000)), 'gzip', 'expanded body is larger'],
      ['', zlib.gzipSync('{}').subarray(0, 12), 'gzip', 'not valid gzip'],
      ['', '{}', 'compress', 'use one of gzip'],
    ])('refusal %#', async (charset, body, coding, cause) => {
      const { text, headers } = await answer(charset, body, coding);
      expect(headers['x-webwire-message'] ?? text).toContain(cause);
    });

    test('a large answer is compressed on request', async () => {
      const body = JSON.stringify(shape).replace('…', LONG);
      const { headers, bytes } = await ask({ headers: { 'accept-encoding': 'gzip' }, body });
      expect(headers['content-encoding']).toBe('gzip');
      expect(read(JSON.parse(zlib.gunzipSync(bytes)))).toBe(LONG);
    });
  });

  test('a form honours its charset, and a part its own', async () => {
    const type = `${FORM}; charset=windows-1251`;
    expect((await post('/text', type, 'text=%C4%E0')).json).toBe('Да');
    expect((await post('/_api/a/riap/Text/echo', type, 'text=%C4%E0')).json[2]).toBe('Да');
    const part =
      'Content-Disposition: form-data; name=text\r\nContent-Type: text/plain; charset=cp1252';
    const body = Buffer.from(`--b\r\n${part}\r\n\r\n\x80\r\n--b--`, 'latin1');
    expect((await post('/text', 'multipart/form-data; boundary=b', body)).json).toBe('€');
  });

  test('a key is the same in quotes', async () => {
    const rest = 'POST /v1/components/counter/workers/r/invoke-and-await?function=add';
    for (const key of ['"k1"', 'k1']) {
      const headers = { 'idempotency-key': key };
      expect((await http('POST /count/k', headers)).json).toBe(1);
      expect((await admin(rest, { headers, body: '{"params":[1]}' })).json.result).toEqual([1]);
    }
  });

  test('both listeners keep a connection alive for as long', async () => {
    for (const { headers } of [await http('GET /held'), await admin('GET /healthz')])
      expect(headers['keep-alive']).toBe('timeout=75');
  });
});

test('a number too large for any type is refused by name', async () => {
  const { json } = await post('/echo', 'application/json', '{"x": 1e999}');
  expect(json).toMatchObject({ status: 400, field: 'body.x' });
});

test('only custom headers are percent-decoded', async () => {
  const [cookie, referer] = ['note=x%3B%20lang%3Dfr; lang=en', 'https://a.example/a%2Fb'];
  const { json } = await http('GET /headers', { cookie, referer, 'x-a': 'a%2Fb' });
  expect(json).toEqual([cookie, referer, 'a/b', 'x; lang=fr']);
});

describe('responses', () => {
  test('a header may have several lines', async () => {
    const { headers } = await http('GET /login');
    expect(headers['set-cookie']).toEqual(['a=1', 'b=2', 'c=3']);
    expect(headers.link).toBeUndefined();
  });

  test.each([
    ['/lines', 'application/x-ndjson', '{}\n{}\n'],
    ['/held', 'application/json', '{"a": 1.50}'],
    ['/blob', 'application/octet-stream', '\x01\xff'],
  ])('%s is sent as it is', async (path, type, body) => {
    const { headers, bytes } = await http(`GET ${path}`);
    expect([headers['content-type'], bytes.toString('latin1')]).toEqual([type, body]);
  });

  test.each([
    ['gzip;q=0.5, br', 'br', zlib.brotliDecompressSync],
    ['*', 'gzip', zlib.gunzipSync],
    ['gzip;q=0', undefined, (plain) => plain],
    ['', undefined, (plain) => plain],
  ])('Accept-Encoding: %s', async (accepted, coding, expand) => {
    const { headers, bytes } = await http('GET /long', { 'accept-encoding': accepted });
    expect(headers['content-encoding']).toBe(coding);
    expect(headers.vary).toBe('Cookie, Origin, Accept-Encoding');
    expect(JSON.parse(expand(bytes))).toBe(LONG);
  });
});

test.each([
  ['GET /r/7', ['plain', '7']],
  ['GET /r/a.b.csv', ['csv', 'a.b']],
  ['GET /r/a.b.pdf', ['pdf', 'a.b']],
  ['GET /r/all.csv', ['all']],
  ['GET /r/.csv', ['plain', '.csv']],
  ['POST /r/a%2Fb:cancel', ['cancel', 'a/b']],
  ['DELETE /v2/any', ['any', '2']],
  ['PUT /v2/any', ['put']],
])('%s finds its route', async (line, expected) => {
  expect((await http(line)).json).toEqual(expected);
});

describe('pages of other sites', () => {
  const mutation = JSON.stringify({ query: 'mutation { textEcho(input: {text: "a"}) }' });

  test('can read a 404, if they are allowed', async () => {
    const allowed = { 'access-control-allow-origin': ORIGIN };
    for (const path of ['/nowhere', '/_api/a/nothing']) {
      expect(await http(`GET ${path}`, { origin: ORIGIN })).toMatchObject({
        status: 404,
        headers: allowed,
      });
    }
    const asking = { origin: ORIGIN, 'access-control-request-method': 'PUT' };
    expect(await http('OPTIONS /nowhere', asking)).toMatchObject({ status: 204, headers: allowed });
    const foreign = await http('GET /nowhere', { origin: 'https://other.example' });
    expect(foreign.headers['access-control-allow-origin']).toBeUndefined();
  });

  test.each([
    ['graphql', mutation],
    ['ww/Text.echo', '{"text":"a"}'],
    ['riap/Text/echo', '{"text":"a"}'],
  ])('cannot call %s without a preflight', async (path, body) => {
    const from = async (origin) => {
      const { status, json } = await post(`/_api/a/${path}`, 'text/plain', body, { origin });
      return Array.isArray(json) ? json[0] : status;
    };
    expect(await from('https://other.example')).toBe(403);
    expect(await from('null')).toBe(403);
    expect(await from(ORIGIN)).toBe(200);
    expect(await from(apis.keelson.endpoints.http)).toBe(200);
  });

  test('cannot open a WebSocket', async () => {
    const url = `${apis.keelson.endpoints.http.replace('http', 'ws')}/_api/a/ww`;
    await expect(
      once(new WebSocket(url, { origin: 'https://other.example' }), 'open'),
    ).rejects.toThrow('403');
  });

  test("GraphQL's extensions must be an object", async () => {
    const ask = async (extensions) =>
      (
        await post(
          '/_api/a/graphql',
          'application/json',
          JSON.stringify({ ...JSON.parse(mutation), extensions }),
        )
      ).status;
    expect([await ask(1), await ask({}), await ask(null)]).toEqual([400, 200, 200]);
  });
});

test('a token with no `kid` is tried with each key, and a redirect for the keys is logged', async () => {
  const pairs = await Promise.all([1, 2, 3].map(() => generateKeyPair('ES256')));
  const keys = await Promise.all(pairs.slice(0, 2).map((pair) => exportJWK(pair.publicKey)));
  const server = createServer(({ url }, response) =>
    url === '/keys'
      ? response.end(JSON.stringify({ keys }))
      : response.writeHead(301, { location: '/keys' }).end(),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    const route = (path) => ({
      auth: { jwksUrl: `http://127.0.0.1:${server.address().port}${path}` },
      binding: { script: '1' },
    });
    await apis.deploy(
      definition({ id: 'keys' }, { 'GET /keys': route('/keys'), 'GET /moved': route('/old') }),
    );
    const ask = async (path, { privateKey }, claims = {}) => {
      const token = await new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).sign(privateKey);
      return http(`GET ${path}`, { authorization: `Bearer ${token}` });
    };
    const answers = await Promise.all(pairs.map((pair) => ask('/keys', pair)));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 401]);
    expect((await ask('/keys', pairs[1], { exp: 1 })).json.detail).toBe('The token has expired');
    expect((await ask('/moved', pairs[0])).status).toBe(503);
    await eventually(() => expect(apis.keelson.logs()).toContain('301, a redirect to /keys'));
  } finally {
    server.close().closeAllConnections();
  }
});

test('OpenAPI has what linters ask for, and an export imports as it was', async () => {
  const document = (await http('GET /_api/a/openapi.json')).json;
  expect(document).toMatchObject({ servers: [{ url: '/' }], security: [] });
  const operations = Object.values(document.paths).flatMap(Object.values);
  expect(operations.filter((each) => !each.summary)).toEqual([]);
  expect(document.paths['/r/{id}.{type}'].get.parameters).toHaveLength(2);
  expect(document.paths['/file'].post.requestBody.content).toHaveProperty('multipart/form-data');
  expect(document.paths['/held'].get.responses[200].content).toEqual({ 'application/json': {} });

  const name = { id: 'a', version: '1' };
  const exported = await apis.client.call('/definitions/export', name);
  const source = stringifyJson({ ...exported, 'x-golem-api-definition-version': '2' });
  await apis.client.call('/definitions/import', { source });
  const { routes } = await apis.client.call('/definitions/get', { ...name, version: '2' });
  expect(routes).toEqual((await apis.client.call('/definitions/get', name)).routes);
});
