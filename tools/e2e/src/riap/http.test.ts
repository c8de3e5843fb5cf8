import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { buildGuest } from '@keelson/testing';
import { rawHttp, startWithMath } from './setting';

const W = '/riap/workers/math/w';
const MULTIPLY = `${W}/math/multiply2`;
const DOTTED = 'workers.math.w';
let keelson;

beforeAll(async () => {
  keelson = await startWithMath();
});
afterAll(() => keelson?.stop());

const send = (target, headers = [], body = undefined) =>
  rawHttp(
    keelson.endpoints.admin,
    [`${body === undefined ? 'GET' : 'POST'} ${target} HTTP/1.1`, ...headers],
    body,
  );

async function envelopeOf(...request) {
  const { status, body } = await send(...request);
  expect(status).toBe(200);
  return JSON.parse(body);
}

describe("the older specification's examples", () => {
  test.each([
    [`${MULTIPLY}?a=2`, [], '[400,"Missing required argument: b"]'],
    [MULTIPLY, ['X-Ri-Args-j-: {"a":2,"b":3}'], '[200,"OK",6]'],
    [`${W}/math/multmany?factors:j=[4,%202]`, [], '[200,"OK",8]'],
    [
      `${W}/delete-user?-ri-action=complete&-ri-arg=username&-ri-word=st`,
      [],
      '[200,"OK",["stella","steven","stuart"]]',
    ],
    [`${W}/delete-user?-ri-action=complete&-ri-arg=username&-ri-word=x`, [], '[200,"OK",[]]'],
  ])('GET %s %j', async (target, headers, body) => {
    const lines = [`GET ${target} HTTP/1.0`, 'Accept: application/json', ...headers];
    expect(await rawHttp(keelson.endpoints.admin, lines)).toMatchObject({
      status: 200,
      headers: { 'content-type': 'application/json' },
      body,
    });
  });

  test('info has the keys of both specifications', async () => {
    const srvurl = `${keelson.endpoints.admin}/riap/`;
    expect(
      (await envelopeOf('/riap/', ['X-Ri-Action: info', `X-Ri-Uri: ent:${DOTTED}.multiply2`]))[2],
    ).toMatchObject({
      v: 1.1,
      uri: '/workers/math/w/math/multiply2',
      url: keelson.endpoints.admin + MULTIPLY,
      type: 'function',
      acts: expect.arrayContaining(['info', 'call', 'complete']),
      defact: 'call',
      ifmt: ['json', 'yaml', 'phps'],
      ofmt: ['json', 'yaml', 'phps', 'text', 'html'],
      srvurl,
    });
  });

  test('list gives records with dotted names', async () => {
    expect((await envelopeOf('/riap/ent:'))[2]).toContainEqual({
      uri: 'registry',
      type: 'package',
      summary: expect.any(String),
    });
    expect(await envelopeOf(`/riap/${DOTTED}.math?-ri-type=function&-ri-q=mult`)).toEqual([
      200,
      'OK',
      [
        {
          uri: `${DOTTED}.math.multiply2`,
          type: 'function',
          summary: 'multiply2(a: f64, b: f64) -> f64',
        },
        {
          uri: `${DOTTED}.math.multmany`,
          type: 'function',
          summary: 'multmany(factors: list<f64>) -> f64',
        },
      ],
    ]);
  });
});

test.each([
  ['?-ri-v=1.0', 502],
  ['?-riap-v=1.0', 501],
  ['?-ri-action=dance', 502],
  ['?-riap-action=dance', 501],
  ['registry/?-ri-action=call', 502],
  ['registry/?-riap-action=call', 501],
  ['workers/math/w/math/?-riap-action=call', 501],
  ['registry/list?-ri-action=list', 502],
  ['registry/list?-riap-action=complete', 501],
  ['?-ri-action=info&-ri-uri=http://elsewhere.invalid/f', 501],
  ['?-ri-colour=red', 400],
  ['?-riap-fmt=xml', 400],
  ['?-riap-loglevel=9', 400],
  ['registry/get?name:j={', 400],
  ['%FF', 400],
  ['nowhere', 404],
  ['ent:nowhere.f', 404],
])('/riap/%s is %d in the envelope', async (target, status) => {
  expect((await envelopeOf(`/riap/${target}`))[0]).toBe(status);
});

test.each([
  ['', expect.arrayContaining(['workers/'])],
  ['/registry', expect.arrayContaining(['add'])],
  ['/workers/math/w/math', ['multiply2', 'multmany', 'accumulate']],
  ['/workers/math/w/$version', 0],
  ['/workers/math/w/multiply2?a=1.5&b=-2e1&-riap-v=1.2', -30],
  ['/workers/math/w/multmany?factors=2&factors=5', 10],
  ['/workers/math/w/echo-text?text=007', '007'],
  ['/workers/math/w/echo-text?text=a+%C3%A9%26', 'a é&'],
  ['/workers/math/w/reverse?bytes:base64=+/8=', [255, 251]],
  ['/workers/math/a%2Fb/multiply2?a=2&b=2', 4],
  ['/lifecycle/invoke?component=math&worker=1&function=multiply2&params=[2,4]', 8],
  [
    '/?-riap-action=srvinfo',
    { srvurl: expect.stringMatching(/\/riap\/$/), fmt: expect.arrayContaining(['json']) },
  ],
])('GET /riap%s', async (target, result) => {
  expect((await envelopeOf(`/riap${target}`)).slice(0, 3)).toEqual([200, 'OK', result]);
});

test.each([
  ['application/json; charset=utf-8', '\ufeff{"a":2,"b":3}'],
  ['text/yaml', 'a: 2\r\nb: 3\r\n'],
  ['application/vnd.php.serialized', 'a:2:{s:1:"a";i:2;s:1:"b";d:3;}'],
  ['application/x-www-form-urlencoded', 'a=2&b:j=3'],
  ['application/x-www-form-urlencoded', '{"a":2,"b":3}'],
])('a body of %s', async (type, body) => {
  expect(await envelopeOf(MULTIPLY, [`Content-Type: ${type}`], body)).toEqual([200, 'OK', 6]);
});

test.each(
  [
    ['application/json', '{"a":', 400, /Not valid JSON/],
    ['application/json', '[2,3]', 400, /object/],
    ['application/json', `{"a":${'['.repeat(500)}`, 400, /nested deeper/],
    ['application/json', '{"__proto__":{"a":1},"b":1}', 400, /__proto__/],
    ['application/json', ' '.repeat(5 * 2 ** 20), 413, /4 MiB/],
    ['text/yaml', 'a: !!js/function "1"', 400, /tag/],
    ['application/vnd.php.serialized', 'O:1:"A":0:{}', 400, /objects/],
    ['application/xml', '<a/>', 400, /JSON, YAML/],
  ].map(([type, body, ...rest]) => [type, rest[1], rest[0], body]),
)('a body of %s is refused with %s', async (type, message, status, body) => {
  const response = await fetch(keelson.endpoints.admin + MULTIPLY, {
    method: 'POST',
    headers: { 'content-type': type },
    body,
  });
  expect(await response.json()).toEqual([status, expect.stringMatching(message)]);
});

test.each([
  ['yaml', 'text/yaml', '- 200\n- OK\n- <é>\n'],
  ['phps', 'application/vnd.php.serialized', 'a:3:{i:0;i:200;i:1;s:2:"OK";i:2;s:4:"<é>";}'],
  ['text', 'text/plain', '<é>\n'],
  ['html', 'text/html', expect.stringContaining('<pre>&#60;é&#62;</pre>')],
])('the format %s, by either key or by Accept', async (format, type, body) => {
  for (const header of [`X-Riap-Fmt: ${format}`, `X-Ri-Ofmt: ${format}`, `Accept: ${type}`]) {
    const response = await send(`${W}/echo-text?text=%3C%C3%A9%3E`, [header]);
    expect(response).toMatchObject({
      headers: { 'content-type': expect.stringContaining(type) },
      body,
    });
  }
});

test('the older dialect has dry runs and transactions too', async () => {
  const add = async (query) => (await envelopeOf(`/riap/workers.math.old.accumulate?${query}`))[2];
  const step = (action) => envelopeOf('/riap/ent:', [`X-Ri-Action: ${action}`, 'X-Ri-Tx-Id: old']);
  expect(await add('amount=5&-ri-dry_run=1')).toBe(5);
  expect(await step('begin_tx')).toEqual([200, 'OK']);
  expect(await add('amount=2&-ri-tx_id=old')).toBe(2);
  expect(await step('commit_tx')).toEqual([200, 'OK']);
  expect(await add('amount=1')).toBe(3);
});

test('HEAD and OPTIONS call nothing', async () => {
  const target = '/riap/workers/math/head/accumulate?amount=1';
  for (const method of ['HEAD', 'OPTIONS']) {
    expect((await fetch(keelson.endpoints.admin + target, { method })).status).toBe(405);
  }
  expect(await envelopeOf(target)).toEqual([200, 'OK', 1]);
});

test('the Idempotency-Key header is honoured', async () => {
  const call = () =>
    envelopeOf('/riap/workers/math/once/accumulate?amount=1', ['Idempotency-Key: k']);
  expect([await call(), await call()]).toEqual([
    [200, 'OK', 1],
    [200, 'OK', 1],
  ]);
});

describe("what Perl's clients send", () => {
  const perl = (target, action, body, more = []) =>
    send(
      target,
      [
        `x-riap-action: ${action}`,
        'x-riap-v: 1.1',
        'x-riap-fmt: json',
        'Content-Type: application/json',
        ...more,
      ],
      body,
    );

  test('meta, with a body and keys that mean nothing here', async () => {
    const extra = [
      'X-Riap-Ua: Perinci/0.2',
      'X-Riap-Loglevel: 0',
      'X-Riap--Uri-Auth-J-: null',
      'X-Riap--Uri-Path: /x',
    ];
    const { headers, body } = await perl(MULTIPLY, 'meta', '{}', extra);
    expect(headers).toMatchObject({
      'content-type': 'application/json',
      'x-riap-v': expect.stringMatching(/^1\.1\.\d+$/),
    });
    expect(JSON.parse(body)).toMatchObject([
      200,
      'OK',
      { v: 1.1, summary: 'multiply2(a: f64, b: f64) -> f64' },
    ]);
  });

  test("floats as strings, and a command line's own arguments", async () => {
    expect(
      (await perl(MULTIPLY, 'call', '{"a":"2.5","b":"2","-set_a":1,"-orig_a":"2.5"}')).body,
    ).toBe('[200,"OK",5]');
    expect(
      (await perl('/riap/lifecycle/list', 'call', '{"component":"math","count":"1"}')).body,
    ).toMatch(/^\[200/);
  });

  test('-dry_run stores nothing, and a header of 0 is false', async () => {
    const add = async (...rest) =>
      (await perl('/riap/workers/math/dry/accumulate', 'call', ...rest)).body;
    expect(await add('{"amount":5,"-dry_run":1}')).toBe('[200,"OK",5]');
    expect(await add('{"amount":1}', ['x-riap-dry_run: 0'])).toBe('[200,"OK",1]');
    expect(await add('{"amount":1}')).toBe('[200,"OK",2]');
  });

  test('both spellings of the transaction header', async () => {
    expect((await perl('/riap/', 'begin_tx', '{}', ['X-Riap-Tx-Id: 12'])).body).toMatch(/^\[200/);
    expect((await perl('/riap/', 'rollback_tx', '{}', ['x-riap-tx_id: 12'])).body).toMatch(
      /^\[200/,
    );
  });

  test('Latin-1 is read, and only ASCII is written', async () => {
    const { body } = await perl(`${W}/echo-text`, 'call', Buffer.from('{"text":"é"}', 'latin1'));
    expect(body).toBe('[200,"OK","\\u00e9"]');
  });
});

describe('loglevel', () => {
  const RESULT = '[200,"OK","\\u00e9"]';

  test.each([
    ['-riap-loglevel=4', ['l14 [info] out é\n', 'l14 [warn] err é\n', `r19 ${RESULT}`]],
    ['-riap-loglevel=warn', ['l14 [warn] err é\n', `r19 ${RESULT}`]],
    ['-ri-loglevel=6', ['[info] out é\n', '[warn] err é\n', RESULT]],
    ['-ri-loglevel=3&-ri-marklog=1', ['L[warn] err é\n', `R${RESULT}`]],
  ])('%s gives a chunk for each line, then the result', async (query, chunks) => {
    const response = await send(`${W}/chatter?text=%C3%A9&${query}`);
    expect(response.chunks).toEqual(chunks);
    expect(response.headers['x-riap-logging']).toBe(query.startsWith('-riap') ? '1' : undefined);
  });

  test('calls under one traceparent each get only their own lines', async () => {
    const traceparent = `traceparent: 00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
    const texts = ['p', 'q', 'r'];
    const responses = await Promise.all(
      texts.map((text) =>
        send(`${W}/chatter?text=${text}&busy-ms=50&-riap-loglevel=3`, [traceparent]),
      ),
    );
    expect(responses.map(({ chunks }) => chunks.slice(0, -1))).toEqual(
      texts.map((text) => [`l13 [warn] err ${text}\n`]),
    );
  });

  test('lines arrive while the call is still running', async () => {
    const target = '/riap/workers/math/live';
    const response = await fetch(
      `${keelson.endpoints.admin}${target}/chatter?text=x&busy-ms=4000&-riap-loglevel=4`,
    );
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    expect((await reader.read()).value).toMatch(/^l13 \[info\] out x\n(?:l[^\n]*\n)?$/);
    await reader.cancel();
  });

  test('any other action is framed too', async () => {
    expect((await send(`${W}/$version?-riap-loglevel=5`)).body).toBe('r12 [200,"OK",0]');
  });
});

test('stream_arg takes a chunked body as the component', async () => {
  const wasm = readFileSync(await buildGuest('math'));
  const response = await fetch(
    `${keelson.endpoints.admin}/riap/registry/add?name=streamed&only_new=1`,
    {
      method: 'POST',
      headers: { 'x-riap-stream-arg': '1' },
      body: Readable.from([wasm.subarray(0, 1000), wasm.subarray(1000)]),
      duplex: 'half',
    },
  );
  expect(await response.json()).toMatchObject([200, 'OK', { name: 'streamed', version: 0 }]);
});
