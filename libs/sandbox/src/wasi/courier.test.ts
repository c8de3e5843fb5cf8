import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import {
  buildWasiGuest,
  bundleOf,
  callOf,
  checkedWorker,
  evaluateIn,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';
import type { Run, Program, Recording } from '../contract';
import { requestsIn } from '../recording';
import { isAllowed } from './allowed-hosts';

let seen: { path: string; headers: IncomingHttpHeaders }[];
let onHang: () => void;
const server = createServer(async (request, response) => {
  const path = request.url!;
  seen.push({ path, headers: request.headers });
  if (path === '/hang') onHang();
  else if (path === '/drop') request.socket.destroy();
  else if (path === '/moved') response.writeHead(302, { location: '/elsewhere' }).end();
  else if (path === '/big') response.end(Buffer.alloc(60_000));
  else response.end(`${request.method} ${path} ${await text(request)}`.trim());
});
const paths = () => seen.map((each) => each.path);

let base: string;
let bundle: Uint8Array;
let program: Program;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  base = `http://${host}`;
  bundle = await bundleOf(await buildWasiGuest('wasi-probe'));
  program = await programOf(bundle, { payloadBytes: 50_000 }, [host]);
});

beforeEach(() => {
  seen = [];
  onHang = () => undefined;
});

afterAll(() => {
  server.closeAllConnections();
  server.close();
});

const inGuest = (source: string) => source.replaceAll('$', base);
const evaluate = async (source: string) =>
  evaluateIn(await checkedWorker(program), inGuest(source));

async function callOnce(source: string, extra: Partial<Run>, on = program) {
  return (await on.instantiate(TEST_ORIGIN)).call(callOf('evaluate', [inGuest(source)], extra));
}

test('a request is sent once, with a key unless the guest has its own', async () => {
  const source = `return [receive(send('$/a?b=c', { method: 'post', body: 'hi' })),
    receive(send('$/d', { headers: { 'idempotency-KEY': 'mine' } }))]`;
  expect(await evaluate(source)).toEqual([
    [200, 'POST /a?b=c hi'],
    [200, 'GET /d'],
  ]);
  expect(seen.map((each) => each.headers['idempotency-key'])).toEqual(['key-0', 'mine']);
});

test.each([
  [`'$/moved'`, [302, '']],
  [`'$/big'`, 'HTTP-response-body-size'],
  [`'$/drop'`, 'connection-terminated'],
])('%s gives %j', async (target, expected) => {
  expect(await evaluate(`return receive(send(${target}))`)).toEqual(expected);
  expect(seen).toHaveLength(1);
});

test('a request has the timeouts that the guest set', async () => {
  const source = `return receive(send('$/hang', { timeoutMs: 100 }))`;
  expect(await evaluate(source)).toBe('connection-read-timeout');
});

test('a host that is not allowed gets nothing, and a replay agrees even once it is', async () => {
  const source = `return receive(send('$/a'))`;
  const denied = await callOnce(source, {}, await programOf(bundle));
  expect(denied).toMatchObject({ result: '"HTTP-request-denied"' });
  expect(requestsIn(denied.recording)).toEqual([
    { method: 'GET', url: `${base}/a`, error: expect.stringContaining('--allow-host') },
  ]);
  expect(await callOnce(source, { mode: 'replay', recorded: denied.recording })).toEqual({
    ok: true,
    result: '"HTTP-request-denied"',
  });
  expect(seen).toEqual([]);
});

test('a refusal that races a timer replays with the same clock readings', async () => {
  const source = `io.poll([send('$/a').subscribe(), after(9000)]); return [clock.now(), clock.now()]`;
  const worker = await checkedWorker(await programOf(bundle));
  expect(await evaluateIn(worker, inGuest(source))).toHaveLength(2);
});

test('a guest can neither set the Host header nor split one', async () => {
  const source = `return [{ Host: 'a' }, { a: 'b\\r\\nc: d' }].map(
    (headers) => attempt(() => send('$/', { headers })).tag)`;
  expect(await evaluate(source)).toEqual(['forbidden', 'invalid-syntax']);
});

test('requests go in order, also those that the guest does not wait for', async () => {
  const source = `send('$/1'); const second = send('$/2'); receive(second); send('$/3')`;
  await evaluate(source);
  expect(paths()).toEqual(['/1', '/2', '/3']);
});

test('a guest that only ever checks still gets its response', async () => {
  const source = `const future = send('$/a'), ready = future.subscribe(); let checks = 0;
    while (!ready.ready()) checks++;
    return [checks > 0, receive(future)]`;
  expect(await evaluate(source)).toEqual([true, [200, 'GET /a']]);
});

test('a timer can win against a response, in replay too', async () => {
  const source = `const future = send('$/hang'), ready = future.subscribe();
    const winners = [...io.poll([ready, after(50)])];
    ready[Symbol.dispose](); future[Symbol.dispose]();
    return [winners, receive(send('$/next'))]`;
  expect(await evaluate(source)).toEqual([[1], [200, 'GET /next']]);
});

test('a resumed call repeats only the request that was in flight', async () => {
  const source = `const id = Math.random(); after(5).block();
    return [receive(send('$/first')), receive(send('$/second', { method: 'put', body: '' + id }))]`;
  const recorded: Recording = [];
  const lost = new Error('the journal is gone');
  const crash: Run['beforeRequest'] = async (recording, ordinal) => {
    recorded.push(...recording);
    if (ordinal === 1) throw lost;
    return 'k0';
  };
  const at = Date.now();
  await expect(callOnce(source, { at, beforeRequest: crash })).rejects.toBe(lost);
  expect(paths()).toEqual(['/first']);

  const resume = () =>
    callOnce(source, { at, recorded, beforeRequest: async (_new, n) => `k${n}` });
  const [once, twice] = [await resume(), await resume()];
  expect(once).toMatchObject({ ok: true, result: twice.ok && twice.result });
  expect(paths()).toEqual(['/first', '/second', '/second']);
  expect(seen.map((each) => each.headers['idempotency-key'])).toEqual(['k0', 'k1', 'k1']);
});

test('an interrupted call records the request that it gave up on', async () => {
  const interrupt = new AbortController();
  onHang = () => interrupt.abort();
  const outcome = await callOnce(`receive(send('$/hang'))`, { signal: interrupt.signal });
  expect(outcome).toMatchObject({ failure: { kind: 'interrupted' } });
  expect(requestsIn(outcome.recording)).toMatchObject([{ url: `${base}/hang` }]);
});

describe('new code on an old recording', () => {
  const request = `receive(send('$/a', { method: 'post', body: 'x' }))`;
  const replay = async (source: string) => {
    const { recording } = await callOnce(`Date.now(); ${request}`, {});
    const outcome = await callOnce(source, { mode: 'replay', recorded: recording });
    expect(seen).toHaveLength(1);
    return outcome;
  };

  test('may use the clock and randomness in other ways', async () => {
    expect((await replay(`Math.random(); ${request}; Date.now(); Date.now()`)).ok).toBe(true);
  });

  test.each([
    ['', /did not make the request POST/],
    [`${request}; ${request}`, /not in its history/],
    [request.replace('/a', '/b'), /\/b where its history has POST .*\/a/],
    [request.replace(`'x'`, `'y'`), /another body/],
  ])('diverges with `%s`', async (source, message) => {
    expect(await replay(source)).toMatchObject({
      failure: { kind: 'diverged', message: expect.stringMatching(message) },
    });
  });
});

test.each([
  ['api.example', 'https://API.example:8443', true],
  ['API.example:443', 'https://api.example', true],
  ['api.example:443', 'http://api.example', false],
  ['api.example', 'https://api.example.other.example', false],
  ['*.api.example', 'https://eu.api.example', true],
  ['*.api.example', 'https://api.example', false],
  ['*.api.example', 'https://myapi.example', false],
  ['[::1]:81', 'http://[0:0::1]:81', true],
  ['*', 'https://api.example', false],
  ['', 'https://api.example', false],
])('the pattern `%s` on %s is %s', (pattern, url, expected) => {
  expect(isAllowed(new URL(url), [pattern])).toBe(expected);
});
