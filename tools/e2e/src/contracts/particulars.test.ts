// What is peculiar to each protocol, and to deploying a contract.
import { once } from 'node:events';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Client, credentials, Metadata } from '@grpc/grpc-js';
import { loadFileDescriptorSetFromBuffer, loadSync } from '@grpc/proto-loader';
import { spawnProgram } from '@keelson/testing';
import { parseJson } from '@keelson/types';
import {
  buildClientSchema,
  buildSchema,
  getIntrospectionQuery,
  lexicographicSortSchema,
  printSchema,
} from 'graphql';
import protobuf from 'protobufjs';
import { grpcProtocol, openSocket } from './clients';
import { LAB, startLab, tokenFor, withAuth, type Lab } from './fixture';

let lab: Lab;
beforeAll(async () => void (lab = await startLab()));
afterAll(() => lab?.stop());

const url = (path, api = 'lab') => `${lab.endpoints.http}/_api/${api}/${path}`;
async function post(path, body, headers = {}) {
  const response = await fetch(url(path), { method: 'POST', body, headers });
  const cause = response.headers.get('x-webwire-message');
  return [response.status, await response.text(), ...(cause ? [decodeURIComponent(cause)] : [])];
}
const entry = (account, amount = 1) => JSON.stringify({ account, booking_ref: 'r', amount });
const balance = async (account) =>
  (await post('ww/lab.Bank.balance', JSON.stringify({ account })))[1];

describe('deploying', () => {
  test.each([
    [/ {2}lab.Mirror.patch.*\n/, '', /`lab.Mirror` has no binding for `patch`/],
    [
      'Mirror.patch',
      'Mirror.pach',
      /no method `lab.Mirror.pach`[^]*did you mean `lab.Mirror.patch`/,
    ],
    [
      'workerName: ${request.body.account}',
      'workerName: ${request.body.acount}',
      /acount[^]*faulty.yaml:15/,
    ],
    ['functionName: totals', 'functionName: balance', /faulty.yaml:\d+/],
  ])('refuses %s changed to %j', async (from, to, message) => {
    const file = await lab.variant('faulty', (text) => text.replace(from, () => to));
    await expect(lab.run('deploy', file)).rejects.toThrow(message);
  });

  test('the OpenAPI document has the methods that are bound', async () => {
    const { paths, components } = parseJson(await (await fetch(url('openapi.json'))).text());
    expect(Object.keys(paths)).toContain('/_api/lab/ww/lab.Bank.book');
    expect(Object.keys(paths).join()).not.toContain('Unbound');
    expect(components.schemas['lab.Entry'].properties.amount.maximum).toBe(2n ** 63n - 1n);
  });
});

describe('webwire', () => {
  const NOTIFY = { 'x-webwire': 'Notification' };

  test.each([
    ['lab.Unbound.idle', '', {}, 400, '"ServiceNotFound"'],
    ['lab.Bank.constructor', '', {}, 400, '"MethodNotFound"'],
    ['lab.Mirror.number', '{', {}, 400, '"ValidationError"'],
    ['lab.Mirror.nothing', '', {}, 200, 'null'],
    ['lab.Mirror.nothing', '', NOTIFY, 400, '"ValidationError"'],
    ['lab.Mirror.patch', '{"constructor":"c","other":1}', {}, 200, '{"constructor":"c"}'],
    ['lab.Bank.book', '{}', NOTIFY, 400, '"ValidationError"'],
    ['lab.Bank.fail', '{"account":"a"}', {}, 500, '"InternalError"'],
    ['lab.Bank.fail', '{"account":"a"}', NOTIFY, 204, ''],
  ])('%s with %j and %j', async (method, body, headers, status, text) => {
    const [gotStatus, gotText, cause = ''] = await post(`ww/${method}`, body, headers);
    expect([gotStatus, gotText]).toEqual([status, text]);
    expect(cause).not.toContain('private-cause');
  });

  test('a header gives the cause', async () => {
    const [, , cause] = await post('ww/lab.Mirror.tree', '{"label":"100% über 8","children":[]}');
    expect(cause).toBe('label: expected a string of 1 to 8 characters, got "100% über 8"');
  });

  test.each([
    ['Mirror.number', '1', /did you mean `lab.Mirror.number`/],
    ['lab.Mirror.number', '1e18', /must be written in plain digits/],
  ])('%s with %s says how to mend it', async (method, body, cause) => {
    expect((await post(`ww/${method}`, body))[2]).toMatch(cause);
  });

  test('a socket keeps order, and answers no notification', async () => {
    const { raw, next } = await openSocket(url('ww'));
    // A withdrawal that overtook its deposit would be refused, and leave the balance higher.
    const amounts = [...Array.from({ length: 50 }, (_, at) => [at + 1, -at - 1]).flat(), 7];
    amounts.forEach((amount, at) =>
      raw.send(`1 ${at + 1} lab.Bank.book ${entry('socket', amount)}`),
    );
    raw.send('0 0');
    raw.send(Buffer.from('2 102 lab.Bank.balance {"account":"socket"}'));
    expect(await next()).toBe('3 1 102 7');
    raw.send('2 103 lab.Nope.nope');
    expect(await next()).toBe('4 2 103 ServiceNotFound');
    raw.send('nonsense');
    expect([(await once(raw, 'close'))[0], await next()]).toEqual([1002, '-1']);
  });

  test('a socket takes its token from the query, and ends with its deployment', async () => {
    await lab.run('deploy', await lab.variant('brief', withAuth));
    const { raw, next } = await openSocket(
      url(`ww?access_token=${await tokenFor('ann')}`, 'brief'),
    );
    raw.send('2 1 lab.Mirror.nothing');
    expect(await next()).toBe('3 1 1 null');
    await lab.run('api-deployment', 'delete', '--id', 'brief');
    raw.send('2 2 lab.Mirror.nothing');
    expect([await next(), await next()]).toEqual(['4 2 2 InternalError', '-1']);
  });

  test('the generated TypeScript client runs', async () => {
    const file = join(lab.folder, 'client.mts');
    await lab.run('idl', 'generate', 'ts', join(LAB, 'api.yaml'), '-o', file);
    const script = `
      import assert from 'node:assert/strict';
      import { createClient } from ${JSON.stringify(pathToFileURL(file))};
      const { Mirror, Bank } = createClient({ url: process.argv[1] }).lab;
      const value = { flag: true, count: 2n ** 63n - 1n, ratio: 1e20, day: '2030-01-01', colour: 'Red' };
      assert.deepEqual(await Mirror.scalars(value), value);
      const text = { constructor: '\\\\" 12345678901234567890 \\\\' };
      assert.deepEqual(await Mirror.patch(text), text);
      await Bank.book.notify({ account: 'ts', booking_ref: 'r', amount: 3 });
      await assert.rejects(Mirror.tree({ label: '', children: [] }), { code: 'ValidationError', message: /label/ });
      console.log(await Bank.balance({ account: 'ts' }));`;
    const args = ['--no-warnings', '--input-type=module', '-e', script, lab.endpoints.http];
    expect(await spawnProgram(process.execPath, args).exited).toEqual({
      code: 0,
      stdout: '3\n',
      stderr: '',
    });
  });
});

describe('GraphQL', () => {
  const ask = async (query, variables?, headers?) =>
    parseJson((await post('graphql', JSON.stringify({ query, variables }), headers))[1]);

  test('introspection gives the schema that the CLI generates', async () => {
    const { data } = await ask(getIntrospectionQuery({ oneOf: true }));
    const generated = await lab.run('idl', 'generate', 'graphql', join(LAB, 'api.yaml'));
    const print = (schema) => printSchema(lexicographicSortSchema(schema));
    expect(print(buildClientSchema(JSON.parse(JSON.stringify(data))))).toBe(
      print(buildSchema(generated)),
    );
  });

  test('literals are exact, and a large float is a float', async () => {
    const query = `mutation ($ratio: Float!) {
      a: mirrorNumber(input: 9007199254740993)
      b: mirrorNumber(input: "-9223372036854775808")
      c: mirrorScalars(input: {flag: true, count: 1, ratio: $ratio, day: "2030-01-01", colour: Red}) { ratio }
    }`;
    expect(await ask(query, { ratio: 1e20 })).toEqual({
      data: { a: 2n ** 53n + 1n, b: -(2n ** 63n), c: { ratio: 10n ** 20n } },
    });
  });

  test('one key covers several mutations', async () => {
    const field = 'bankBook(input: {account: "twice", booking_ref: "r", amount: 1}) { Ok }';
    const twice = () => ask(`mutation { a: ${field} b: ${field} }`, {}, { 'idempotency-key': 'k' });
    const first = await twice();
    expect([first, await twice()]).toEqual([{ data: { a: { Ok: 1 }, b: { Ok: 2 } } }, first]);
  });

  test.each([
    ['{', {}, 'GRAPHQL_VALIDATION_FAILED'],
    ['{ nope }', {}, 'GRAPHQL_VALIDATION_FAILED'],
    ['query ($in: AccountInput!) { bankBalance(input: $in) }', { in: {} }, 'BAD_USER_INPUT'],
  ])('%s with %j has the code %s', async (query, variables, code) => {
    const { errors } = await ask(query, variables);
    expect(errors).toMatchObject([{ extensions: { code, status: 400 }, locations: [{ line: 1 }] }]);
  });

  test('GET takes queries only', async () => {
    const get = async (query) =>
      (await fetch(url(`graphql?${new URLSearchParams({ query })}`))).status;
    expect(await get('{ bankBalance(input: {account: "get"}) }')).toBe(200);
    expect(
      await get(
        'mutation { bankBook(input: {account: "get", booking_ref: "r", amount: 1}) { Ok } }',
      ),
    ).toBe(405);
    expect(await balance('get')).toBe('0');
  });

  const leaf = 'mirrorTree(input: {label: "a", children: []})';
  const doubling = Array.from(
    { length: 40 },
    (_, at) => `fragment F${at} on Tree { ...F${at + 1} ...F${at + 1} }`,
  );
  const aliases = (count, field) =>
    Array.from({ length: count }, (_, at) => `a${at}: ${field}`).join(' ');
  test.each([
    [
      'deeper than the limit of 32',
      `{ ${leaf} {${'children {'.repeat(40)} label ${'}'.repeat(42)}`,
    ],
    ['nested deeper', `{ mirrorTree(input: ${'['.repeat(10_000)}`],
    ['limit of 1000 fields', `{ ${leaf} { ...F0 } } ${doubling.join(' ')}`],
    ['limit of 100 calls', `{ ${aliases(101, `${leaf} { label }`)} }`],
    ['Cannot spread fragment', `{ ${leaf} { ...F } } fragment F on Tree { ...F }`],
  ])('refuses by name: %s', async (message, query) => {
    expect((await ask(query)).errors[0].message).toContain(message);
  });

  test('aliases cannot blow up an answer', async () => {
    const query = `mutation ($in: PatchInput!) { mirrorPatch(input: $in) { ${aliases(900, 'constructor')} } }`;
    const { errors } = await ask(query, { in: { constructor: 'x'.repeat(1 << 20) } });
    expect(errors[0].message).toMatch(/answer is over the limit/);
  });
});

describe('gRPC', () => {
  /** Sends one question, field by field, and gives the strings or bytes under the answer's `field`. */
  async function reflect(version, number, text, field) {
    const client = new Client(new URL(lab.endpoints.grpc).host, credentials.createInsecure());
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    const stream = client.makeBidiStreamRequest(
      path,
      Buffer.from,
      (bytes) => bytes,
      new Metadata(),
    );
    stream.end(
      protobuf.Writer.create()
        .uint32((number << 3) | 2)
        .string(text)
        .finish(),
    );
    const [answer] = await stream.toArray();
    client.close();
    return fieldsOf(answer, field).flatMap((each) => fieldsOf(each, 1));
  }

  function fieldsOf(bytes, number) {
    const found = [];
    for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len;) {
      const tag = reader.uint32();
      if (tag >> 3 === number) found.push(Buffer.from(reader.bytes()));
      else reader.skipType(tag & 7);
    }
    return found;
  }

  test.each(['v1', 'v1alpha'])('reflection %s lists what is bound', async (version) => {
    const services = await reflect(version, 7, '*', 6);
    expect(services.map((each) => `${fieldsOf(each, 1)}`)).toEqual(['lab.Mirror', 'lab.Bank']);
  });

  test('reflection describes the same messages as the generated file', async () => {
    const [file] = await reflect('v1', 4, 'lab.Mirror', 4);
    const set = Buffer.from(protobuf.Writer.create().uint32(10).bytes(file).finish());
    await lab.run('idl', 'generate', 'proto', join(LAB, 'api.yaml'), '-o', lab.folder + '/');
    const [reflected, generated] = [
      loadFileDescriptorSetFromBuffer(set),
      loadSync(join(lab.folder, 'lab.proto'), { keepCase: true }),
    ].map((definition) =>
      definition['lab.Mirror'].page.requestSerialize({ items: [{ speed: 3 }], next: 0 }),
    );
    expect(reflected).toEqual(generated);
    expect(generated.toString('hex')).toBe('0a0218031000');
  });

  test('it follows deployments, and never guesses between two APIs', async () => {
    const grpc = await grpcProtocol(lab);
    const call = (api) => grpc.call({ method: 'Mirror.nothing', input: {}, api });
    expect([await call(''), await call('twin')]).toEqual([{ value: {} }, { refused: 501 }]);
    await lab.run('deploy', await lab.variant('twin'));
    expect([await call(''), await call('twin')]).toEqual([{ refused: 412 }, { value: {} }]);
    await lab.run('api-deployment', 'delete', '--id', 'twin');
    expect(await call('')).toEqual({ value: {} });
    expect(await grpc.call({ method: 'Unbound.idle', input: {} })).toEqual({ refused: 501 });
    grpc.close();
  });
});

describe('Riap', () => {
  const riap = async (path, headers = {}) =>
    parseJson((await post(`riap${path}`, '{}', headers))[1]);

  test('the public listener reaches the API and nothing else', async () => {
    expect(await riap('/lab/')).toEqual([200, 'OK', ['Mirror/', 'Bank/']]);
    for (const uri of [
      '/registry/list',
      '/apis/lab/',
      '/../../registry/list',
      'pl:/lifecycle/list',
    ]) {
      expect((await riap('/', { 'x-riap-uri': uri, 'x-riap-action': 'call' }))[0]).toBe(404);
    }
    expect((await riap('/', { 'x-riap-action': 'begin_tx', 'x-riap-tx-id': 't' }))[0]).toBe(501);
  });

  test('a dry run is refused, not performed', async () => {
    const [, text] = await post('riap/lab/Bank/book', entry('dry'), {
      'x-riap-dry-run': '1',
      'content-type': 'application/json',
    });
    expect([parseJson(text)[0], await balance('dry')]).toEqual([412, '0']);
  });

  test.each([
    ['Bank/book?account=stray&booking_ref=r&amount=1&dry_run=1', /`dry_run` is a request key/],
    ['Bank/book?account=stray&booking_ref=r&amount=1&-dryrun=1', /Unknown argument `-dryrun`/],
    ['Mirror/number?inpt=1', /did you mean `input`/],
    ['Mirror/number', /^Missing required argument: input$/],
  ])('%s is refused', async (target, message) => {
    expect(await riap(`/lab/${target}`)).toEqual([400, expect.stringMatching(message)]);
    expect(await balance('stray')).toBe('0');
  });

  test('the whole tree describes and calls it', async () => {
    const json = async (...args) => parseJson(await lab.run('--format', 'json', 'riap', ...args));
    expect((await json('meta', '/apis/lab/lab/Bank/book')).args).toMatchObject({
      booking_ref: { req: 1, pos: 1 },
      amount: { schema: ['int', { max: 2n ** 63n - 1n }] },
    });
    expect(await json('call', '/apis/lab/lab/Mirror/number', '--args', '{"input":7}')).toBe(7);
  });

  test('/idl/ checks, validates and generates', async () => {
    const call = async (name, args) => {
      const headers = { 'content-type': 'application/json', 'x-riap-v': '1.2' };
      const body = JSON.stringify(args);
      return parseJson(
        await (
          await fetch(`${lab.endpoints.admin}/riap/idl/${name}`, { method: 'POST', headers, body })
        ).text(),
      );
    };
    const source = 'struct A { b: Integer }';
    expect((await call('check', { source }))[2]).toEqual({ types: ['A'], methods: [] });
    expect(
      (await call('check', { source: '\ninclude package.json;' }))[3]['func.diagnostics'],
    ).toMatchObject([{ line: 2, column: 9, message: expect.stringMatching(/not sent/) }]);
    expect((await call('validate', { source, type: 'A', value: { b: 1, c: 2 } }))[2]).toEqual({
      b: 1,
    });
    expect((await call('validate', { source, type: 'A', value: { b: '1' } })).slice(0, 2)).toEqual([
      400,
      expect.stringMatching(/^b: /),
    ]);
    expect((await call('generate', { source, target: 'proto' }))[2]['api.proto']).toContain(
      'int64 b = 1;',
    );
  });
});

// Last, as it replaces the processes.
test('a notification that was answered survives a crash', async () => {
  const answers = await Promise.all(
    Array.from({ length: 20 }, () =>
      post('ww/lab.Bank.book', entry('crash'), { 'x-webwire': 'Notification' }),
    ),
  );
  await lab.restart();
  expect([answers.map(([status]) => status), await balance('crash')]).toEqual([
    Array(20).fill(204),
    '20',
  ]);
});
