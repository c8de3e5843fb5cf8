// Against servers that misbehave in ways that Keelson's own cannot be made to on demand.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, splitEntityUrl } from './index';

const cleanups = [];
afterEach(() => Promise.all(cleanups.splice(0).map((cleanup) => cleanup())));

/** Each step answers one request. */
async function scripted(steps, options = {}) {
  const keys = [];
  const server = createServer((request, response) => {
    const step = steps[keys.length];
    keys.push(JSON.parse(request.headers['x-riap-idempotency-key-j-'] ?? 'null'));
    if (step === 'drop') request.socket.destroy();
    else if (step !== 'freeze') response.end(step);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `127.0.0.1:${server.address().port}`;
  const client = await connect(`http://${url}`, options);
  const stop = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  cleanups.push(client.close, stop);
  return { client, keys, url, stop };
}

test('a worker call is repeated under one key after a drop, a 503 and silence', async () => {
  const { client, keys } = await scripted([
    'drop',
    '[503,"Moving"]',
    'freeze',
    '[200,"OK",18446744073709551615]',
  ]);
  expect(await client.worker('c', 'w').call('f')).toBe(2n ** 64n - 1n);
  expect(keys).toEqual(Array(4).fill(keys[0]));
  expect(keys[0]).toMatch(/^retry:/);
});

test("a caller's own key is kept", async () => {
  const { client, keys } = await scripted(['drop', '[200,"OK"]']);
  await client.worker('c', 'w').with({ idempotency_key: 'mine' }).call('f');
  expect(keys).toEqual(['mine', 'mine']);
});

test.each([
  ['/lifecycle/revert', {}],
  ['/workers/c/w/f', { tx_id: 't' }],
  ['/apis/a/S/m', {}],
])('%s with %j is never sent twice', async (uri, requestKeys) => {
  const { client, keys } = await scripted(['drop', '[200,"OK"]']);
  await expect(client.call(uri, {}, requestKeys)).rejects.toMatchObject({
    status: 503,
    mayHaveRun: true,
  });
  expect(keys).toHaveLength(1);
});

test('a request that is never answered ends at its timeout', async () => {
  const { client } = await scripted(['freeze'], { timeoutMs: 100 });
  await expect(client.call('/registry/list')).rejects.toMatchObject({ status: 504 });
});

test.each([
  ['[200,"OK",1,{"riap.v":1.2,"a":2}]', [200, 'OK', 1, { a: 2 }]],
  ['[200,"OK","AQI=",{"riap.v":1.2,"riap.result_encoding":"base64"}]', [200, 'OK', [1, 2]]],
  ['[200,"OK",1,{"riap.v":1.3}]', [501, expect.stringContaining('riap.v')]],
  ['[200,"OK",1,{"riap.result_encoding":"hex"}]', [501, expect.stringContaining('hex')]],
  ['[200,"OK",1,{"riap.new":1}]', [501, expect.stringContaining('riap.new')]],
])('the reply %s is read as %j', async (reply, expected) => {
  const { client } = await scripted([reply]);
  expect(await client.request({ action: 'info', uri: '/' })).toEqual(expected);
});

test('a server that is not Riap is named as such', async () => {
  const { client, url } = await scripted(['<html>']);
  await expect(client.call('/registry/list')).rejects.toThrow(/does not speak Riap/);
  const socket = await connect(`riap+tcp://${url}`);
  await expect(socket.call('/registry/list')).rejects.toThrow(/does not speak Riap/);
  await socket.close();
});

test.each([
  ['http://HOST', /No Keelson server answers at http:/],
  ['riap+tcp://HOST', /No Keelson server answers at riap\+tcp:/],
  ['nats://HOST', /Cannot connect to NATS/],
  ['riap+unix:FOLDER/absent.sock', /No Keelson server answers at riap\+unix:/],
  ['riap+pipe:FOLDER/absent', /Cannot run/],
  ['HOST', /must start with http/],
])('%s with nothing there fails with the cause', async (template, message) => {
  const { url, stop } = await scripted([]);
  await stop();
  const target = template.replace('HOST', url).replace('FOLDER', process.cwd());
  await expect(connect(target).then((client) => client.worker('c', 'w').call('f'))).rejects.toThrow(
    message,
  );
});

test.each([
  ['http://h:1/riap/a/riap/b', 'http://h:1/riap', '/a/riap/b'],
  ['https://h/_api/shop/riap', 'https://h/_api/shop/riap', '/'],
  ['riap+tcp://h:5000/Text/f', 'riap+tcp://h:5000', '/Text/f'],
  ['riap+unix:/run/s', 'riap+unix:/run/s', '/'],
  ['riap+unix:/run/s//Text/f', 'riap+unix:/run/s', '/Text/f'],
  ['riap+pipe:/bin/p////Text/f', 'riap+pipe:/bin/p//', '/Text/f'],
  ['riap+pipe:/bin/p//a/b//Text/f', 'riap+pipe:/bin/p//a/b', '/Text/f'],
])('%s names a server and an entity', (text, url, uri) => {
  expect(splitEntityUrl(text)).toEqual({ url, uri });
});
