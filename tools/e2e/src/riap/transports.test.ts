import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { connect } from '@keelson/client';
import { encodeName } from '@keelson/riap';
import { buildGuest, eventually } from '@keelson/testing';
import { startWithMath } from './setting';
import { ANSWERED, REFUSED } from './tree-cases';

const token = 'a-token';
const folder = mkdtempSync(join(tmpdir(), 'riap-'));
let keelson;

beforeAll(async () => {
  keelson = await startWithMath({
    env: { KEELSON_TOKEN: token },
    args: ['--riap-socket', join(folder, 's')],
  });
});
afterAll(async () => {
  await keelson?.stop();
  rmSync(folder, { recursive: true });
});

const URLS = {
  nats: () => keelson.endpoints.nats,
  http: () => keelson.endpoints.admin,
  tcp: () => keelson.endpoints.riap,
  unix: () => `riap+unix:${join(folder, 's')}`,
  pipe() {
    const args = [
      installedPath('bin', 'keelson.js'),
      'riap',
      '--pipe',
      '--url',
      URLS.http(),
      '--token',
      token,
    ];
    return `riap+pipe:${process.execPath}//${args.map(encodeName).join('/')}`;
  },
};

describe.each(Object.keys(URLS))('over %s', (transport) => {
  let client;
  const at = (name, path = '') => `/workers/math/${transport}-${name}/${path}`;
  const worker = (name) => client.worker('math', `${transport}-${name}`);

  beforeAll(async () => {
    client = await connect(URLS[transport](), { token });
  });
  afterAll(() => client.close());

  test.each(ANSWERED)('%s %s %j', async (action, uri, keys, expected) => {
    expect(await client.request({ action, uri, ...keys })).toMatchObject([200, 'OK', expected]);
  });

  test.each(REFUSED)('%s %s %j is refused', async (action, uri, keys, status, message) => {
    const envelope = await client.request({ action, uri, ...keys });
    expect(envelope.slice(0, 2)).toEqual([status, expect.stringMatching(message)]);
  });

  test('none of those made a worker', async () => {
    expect(await client.request({ action: 'list', uri: '/workers/math/', q: 'nobody' })).toEqual([
      200,
      'OK',
      [],
    ]);
  });

  test("an envelope has the shape of the request's version", async () => {
    const request = { action: 'call', uri: at('shape', 'math/multiply2'), args: { a: 2, b: 3 } };
    expect(await client.forward(request)).toEqual([200, 'OK', 6]);
    expect(await client.forward({ ...request, v: 1.2 })).toEqual([200, 'OK', 6, { 'riap.v': 1.2 }]);
  });

  test('1.1 scalars are coerced, except on NATS', async () => {
    const order = { name: 7, count: '3', rush: 1, note: null, shape: { circle: '0.5' } };
    const envelope = await client.forward({
      action: 'call',
      uri: at('loose', 'echo-order'),
      args: { order },
    });
    const exact = { name: '7', count: 3, rush: true, note: null, shape: { circle: 0.5 } };
    expect(envelope).toEqual(
      transport === 'nats' ? [400, expect.stringContaining('order.name')] : [200, 'OK', exact],
    );
  });

  test('64-bit integers and any text arrive exactly', async () => {
    expect(await worker('exact').call('accumulate', 2n ** 64n - 1n)).toBe(2n ** 64n - 1n);
    expect(await worker('ü/. *>').call('echo-text', 'é\r\n😀\0')).toBe('é\r\n😀\0');
  });

  test('a worker that was called is listed, completed, and has variables', async () => {
    await worker('seen').call('multiply2', 1, 1);
    const name = `${transport}-seen`;
    const ask = async (request) => (await client.request(request))[2];
    expect(await ask({ action: 'list', uri: '/workers/math/', q: name })).toEqual([`${name}/`]);
    expect(
      await ask({
        action: 'complete_arg_val',
        uri: '/lifecycle/get',
        arg: 'worker',
        word: name.slice(0, -1),
      }),
    ).toEqual([name]);
    expect(await ask({ action: 'get', uri: at('seen', '$status') })).toBe('idle');
    expect(await ask({ action: 'get', uri: at('seen', '$version') })).toBe(0);
  });

  test('many calls at once each get their own answer', async () => {
    const factors = Array.from({ length: transport === 'pipe' ? 6 : 100 }, (_, index) => index);
    const products = await Promise.all(
      factors.map((factor) => worker('many').call('multiply2', factor, 2)),
    );
    expect(products).toEqual(factors.map((factor) => factor * 2));
  });

  test('bytes go as base64, and results come in parts', async () => {
    const bytes = Uint8Array.of(1, 2, 255);
    expect(await client.call(at('bytes', 'reverse'), { bytes })).toEqual([255, 2, 1]);
    expect([...(await client.download(at('bytes', 'reverse'), { bytes }))]).toEqual([255, 2, 1]);
    const part = { res_part_start: 1, res_part_len: 2, args: { text: 'a😀cd' } };
    expect(
      await client.request({ action: 'call', uri: at('bytes', 'echo-text'), ...part }),
    ).toEqual([206, 'Partial content', '😀c', { len: 4, part_start: 1, part_len: 2 }]);
  });

  test('a result that has no parts comes whole', async () => {
    const request = { action: 'call', uri: at('whole', 'accumulate'), args: { amount: 3 } };
    expect(await client.request({ ...request, res_part_len: 1 })).toEqual([200, 'OK', 3]);
  });

  test('arguments over the limit are refused, and the client goes on', async () => {
    await expect(worker('large').call('echo-text', 'x'.repeat(5 * 2 ** 20))).rejects.toMatchObject({
      status: 413,
      message: expect.stringContaining('4 MiB'),
    });
    expect(await worker('large').call('echo-text', 'x')).toBe('x');
  });

  test('a component goes up and comes down in parts', async () => {
    const wasm = readFileSync(await buildGuest('math'));
    const seen = [];
    const name = `copy-${transport}`;
    await client.upload('/registry/add', { name, wasm }, { onProgress: (done) => seen.push(done) });
    expect(seen.length).toBeGreaterThan(1);
    expect(seen.at(-1)).toBe(wasm.length);
    expect(wasm.equals(await client.download('/registry/download', { name }))).toBe(true);
  });

  test('idempotency_key, dry_run, tx_id and confirm are honoured', async () => {
    const total = worker('keys');
    const once = total.with({ idempotency_key: 'ké' });
    expect([await once.call('accumulate', 1), await once.call('accumulate', 1)]).toEqual([1, 1]);
    expect(await total.with({ dry_run: true }).call('accumulate', 10)).toBe(11);

    const step = (action, savepoint?) =>
      client.request({ action, uri: '/', tx_id: transport, tx_spid: savepoint });
    expect((await step('begin_tx'))[0]).toBe(200);
    expect(await client.call(at('keys', 'accumulate'), { amount: 100 }, { tx_id: transport })).toBe(
      101,
    );
    expect((await step('savepoint_tx', 's'))[0]).toBe(200);
    expect(await total.with({ tx_id: transport }).call('accumulate', 1000)).toBe(1101);
    expect((await step('rollback_tx', 's'))[0]).toBe(200);
    expect((await step('release_tx_savepoint', 's'))[0]).toBe(200);
    expect(await step('list_txs')).toEqual([200, 'OK', [transport]]);
    expect(await total.with({ dry_run: true }).call('accumulate', 0)).toBe(1);
    expect((await step('commit_tx'))[0]).toBe(200);
    expect(await total.call('accumulate', 0)).toBe(101);

    const args = { component: 'math', worker: `${transport}-keys` };
    await expect(client.call('/lifecycle/delete', args)).rejects.toMatchObject({ status: 331 });
    await client.call('/lifecycle/delete', args, { confirm: true });
    expect(await total.call('accumulate', 0)).toBe(0);
  });

  test("a worker's output can be followed", async () => {
    const lines = [];
    const following = await worker('talker').follow((line) =>
      lines.push([line.source, line.text.trim()]),
    );
    await worker('talker').call('chatter', 'hi', null);
    await eventually(() =>
      expect(lines).toEqual([
        ['stdout', 'out hi'],
        ['stderr', 'err hi'],
      ]),
    );
    following.stop();
    await following.done;
    await expect(client.worker('maths', 'w').follow(() => {})).rejects.toMatchObject({
      status: 404,
    });
  });
});

test.each(['http', 'tcp', 'unix'])('%s refuses a missing or wrong token', async (transport) => {
  for (const options of [{}, { token: 'another' }]) {
    const client = await connect(URLS[transport](), options);
    await expect(client.call('/registry/list')).rejects.toMatchObject({ status: 401 });
    await expect(client.worker('math', 'w').follow(() => {})).rejects.toMatchObject({
      status: 401,
    });
    await client.close();
  }
});

test("a download in several parts runs the worker's function once", async () => {
  const client = await connect(URLS.nats());
  const bytes = Uint8Array.from({ length: 530_000 }, (_, at) => at % 10);
  const parts = [];
  const onProgress = (done) => parts.push(done);
  const reversed = await client.download('/workers/math/big/reverse', { bytes }, { onProgress });
  const { calls } = await client.call('/lifecycle/get', { component: 'math', worker: 'big' });
  await client.close();
  expect([parts.length, calls, Buffer.compare(reversed, bytes.reverse())]).toEqual([2, 1, 0]);
});
