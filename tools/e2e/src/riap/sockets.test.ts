import { eventually } from '@keelson/testing';
import { openRaw, sendAndEnd, startWithMath } from './setting';

let keelson;
beforeAll(async () => {
  keelson = await startWithMath({ env: { KEELSON_LIMIT_CALL_MS: '5000' } });
});
afterAll(() => keelson?.stop());

const add = (worker, amount = 1) =>
  JSON.stringify({ action: 'call', uri: `/workers/math/${worker}/accumulate`, args: { amount } });
const exchange = (bytes) => sendAndEnd(keelson.endpoints.riap, bytes);

test('messages are answered in order and in their own form, also after a half-close', async () => {
  const json = add('order');
  expect(await exchange(`j${json}\r\nJ${json.length}\r\n${json}\r\nj${json}\n`)).toBe(
    'j[200,"OK",1]\r\nJ12\r\n[200,"OK",2]\r\nj[200,"OK",3]\r\n',
  );
});

test('a faulty request is answered, and the next one is read', async () => {
  const lines = (await exchange(`j{"a\r\nj[]\r\nj{"v":1.2}\r\nj${add('after')}\r\n`)).split('\r\n');
  expect(lines).toEqual([
    expect.stringMatching(/^j\[400,"Not valid JSON/),
    expect.stringMatching(/^j\[400,".*JSON object"\]$/),
    expect.stringMatching(/^j\[400,"Missing required request key.*,null,\{"riap.v":1.2\}\]$/),
    'j[200,"OK",1]',
    '',
  ]);
});

test("Perl's Latin-1 is read, and only ASCII is written", async () => {
  const json = '{"action":"call","uri":"/workers/math/w/echo-text","args":{"text":"é"},"ua":"x"}';
  expect(await exchange(Buffer.from(`j${json}\r\n`, 'latin1'))).toBe('j[200,"OK","\\u00e9"]\r\n');
});

test.each([
  ['a size that is no number', 'Jx\r\n', /\[400,"After `J`/],
  ['a size over the limit', 'J99999999999\r\n', /\[413,".*4 MiB/],
  ['an endless line', `j${' '.repeat(5 * 2 ** 20)}`, /^j\[413,".*4 MiB/],
  ['noise', '\0\x16\x03', /^j\[400,"Not a Riap message/],
])('%s gets an error, and the server hangs up', async (_name, bytes, answer) => {
  const peer = await openRaw(keelson.endpoints.riap);
  peer.socket.write(bytes);
  expect(await peer.closed).toMatch(answer);
});

test("a message that is cut off, or is the body of a browser's request, runs nothing", async () => {
  expect(await exchange(`j${add('unrun')}`)).toMatch(/^j\[400,"The input ended/);
  const post = `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/plain\r\n\r\nj${add('unrun')}\r\n`;
  expect(await exchange(post)).toMatch(/^j\[400,"Not a Riap message[^\n]*\n$/);
  expect(await exchange(`j${add('unrun', 0)}\r\n`)).toBe('j[200,"OK",0]\r\n');
});

test('slow peers hold nobody up, and are cut off in time', async () => {
  const [silent, dripping, stalled] = await Promise.all(
    [keelson.endpoints.riap, keelson.endpoints.riap, keelson.endpoints.admin].map(openRaw),
  );
  dripping.socket.write('j{');
  const drip = setInterval(() => dripping.socket.write(' '), 200);
  stalled.socket.write('POST /riap/ HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\n{');
  expect(await exchange(`j${add('quick')}\r\n`)).toBe('j[200,"OK",1]\r\n');
  expect(await dripping.closed.finally(() => clearInterval(drip))).toMatch(/^j\[408,/);
  expect([await silent.closed, await stalled.closed]).toEqual(['', '']);
});

test('a peer that vanishes in the middle of a call leaves no fault', async () => {
  const peer = await openRaw(keelson.endpoints.riap);
  peer.socket.write(`j${add('gone')}\r\nj{`);
  await eventually(() => expect(peer.received()).not.toBe(''));
  peer.socket.resetAndDestroy();
  expect(await exchange(`j${add('gone')}\r\n`)).toBe('j[200,"OK",2]\r\n');
  expect(keelson.logs()).not.toMatch(/fault/);
});

test('--pipe answers each message, and exits at the end of its input', async () => {
  const { code, stdout } = await keelson.cli(['riap', '--pipe'], {
    input: `j${add('piped')}\r\nj{\r\nj${add('piped')}\r\n`,
  });
  expect(stdout).toMatch(/^j\[200,"OK",1\]\r\nj\[400,.*\r\nj\[200,"OK",2\]\r\n$/);
  expect(code).toBe(0);
});

test('idle and following peers do not hold up a shutdown', async () => {
  const [idle, socketFollower, httpFollower] = await Promise.all(
    [keelson.endpoints.riap, keelson.endpoints.riap, keelson.endpoints.admin].map(openRaw),
  );
  idle.socket.write('j{"action":"srvinfo","uri":"/"}\r\n');
  socketFollower.socket.write('j{"action":"follow","uri":"/workers/math/w/"}\r\n');
  httpFollower.socket.write(
    'GET /riap/workers/math/w/?-riap-action=follow HTTP/1.1\r\nHost: localhost\r\n\r\n',
  );
  for (const peer of [idle, socketFollower, httpFollower])
    await eventually(() => expect(peer.received()).toContain('j[200'));
  expect(await keelson.kill('up', 'SIGTERM')).toMatchObject([{ code: 0 }]);
});
