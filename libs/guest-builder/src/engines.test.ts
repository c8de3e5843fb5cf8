import { Preparer } from '@keelson/component-registry';
import { loadProgram } from '@keelson/sandbox';
import { buildGuest, checkedWorker } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import fc from 'fast-check';

const AT = 1_700_000_000_000;
const API = 'test:scripting/api';

const asked = [];
const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  const [, status, location] = /^\/go\/(\d+)\?(.*)/.exec(url) ?? [];
  const body = await readText(request);
  asked.push(url);
  if (status) response.writeHead(Number(status), { location }).end();
  else if (url === '/loop') response.writeHead(302, { location: 'loop' }).end();
  else if (url !== '/hang') {
    response.end([method, url, headers.authorization, body].filter(Boolean).join(' '));
  }
});
let origin;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  origin = `http://127.0.0.1:${server.address().port}`;
});

afterAll(() => server.close().closeAllConnections());

describe.each(['quickjs', 'spidermonkey'])('a guest built with %s', (engine) => {
  let program;
  let functions;

  beforeAll(async () => {
    const wasm = readFileSync(await buildGuest('scripting', engine));
    const { bundle, ...prepared } = await new Preparer(defaultLimits).prepare({
      wasm,
      stubImports: false,
    });
    ({ functions } = prepared.interface);
    program = await loadProgram(bundle, {
      limits: defaultLimits,
      allowHosts: [origin.slice(7)],
      checksMemory: true,
    });
  });

  async function worker() {
    const seed = randomBytes(32).toString('base64');
    const instance = await program.instantiate({ args: [], env: { COLOUR: 'red' }, at: AT, seed });
    return (name, params = [], more = {}) =>
      instance.call({
        function: name === 'greeting' ? name : `${API}/${name}`,
        params,
        convention: 'component',
        at: AT,
        mode: 'live',
        ...more,
      });
  }

  test('generated calls that are rewound leave no trace', async () => {
    const first = { args: [], env: {}, at: AT, seed: '' };
    const [guest, twin] = [await program.instantiate(first), await program.instantiate(first)];
    const run = (instance, [name, params]) =>
      instance.call({
        function: `${API}/${name}`,
        params,
        convention: 'component',
        at: AT,
        mode: 'replay',
      });
    const handle = fc.integer({ min: 1, max: 6 });
    const call = fc.oneof(
      fc.nat().map((start) => ['tally/new', [start]]),
      fc
        .tuple(fc.constantFrom('tally/bump', 'tally/bump', 'tally/drop'), handle)
        .map(([name, self]) => [name, [self]]),
      fc.tuple(handle, handle).map((both) => ['tally/absorb', both]),
      fc.tuple(fc.string(), fc.nat(5_000)).map(([text, times]) => ['utf8', [text.repeat(times)]]),
      fc.constantFrom(['tally/dropped', []], ['fail', []]),
    );
    for (const [each, other] of fc.sample(fc.tuple(call, call), { seed: 1, numRuns: 80 })) {
      const rehearsed = await guest.rehearse(() => run(guest, each));
      await guest.rehearse(() => run(guest, other));
      const outcome = await run(guest, each);
      expect(outcome).toEqual(rehearsed);
      if (outcome.ok) expect(await run(twin, each)).toEqual(outcome);
    }
  });

  test('a mark in the source makes a read', () => {
    expect(functions.filter(({ read }) => read)).toMatchObject([{ name: 'greeting' }]);
  });

  test.each(['random', 'uuid'])('%s differs from worker to worker, and replays', async (name) => {
    const [first, second] = [await (await worker())(name), await (await worker())(name)];
    expect(first.result).not.toBe(second.result);
    const replayed = await (
      await worker()
    )(name, [], { mode: 'replay', recorded: first.recording });
    expect(replayed.result).toBe(first.result);
  });

  test('prints', async () => {
    const printed = { stdout: '', stderr: '' };
    const text = 'é'.repeat(5000);
    await (
      await worker()
    )('say', [text], { onOutput: (output) => (printed[output.source] += output.text) });
    expect(printed).toEqual({ stdout: `${text} { count: 1 }\n`, stderr: 'done\n' });
  });

  test.each([
    ['greeting', [], 'hello'],
    ['variable', ['COLOUR'], 'red'],
    ['variable', ['PATH'], null],
    ['utf8', ['é😀'], [[195, 169, 240, 159, 152, 128], 'é😀']],
    ['halve', [4], { ok: 2 }],
    ['halve', [3], { err: 'odd' }],
    [
      'inspect',
      [{ at: { 'x-offset': -1, label: null } }, 'deep-blue', ['sign-off'], [1], null],
      `-1,deep-blue,true,${engine === 'quickjs' ? 'Array,null' : 'Uint32Array,undefined'}`,
    ],
  ])('%s of %j', async (name, params, result) => {
    expect(await (await worker())(name, params)).toMatchObject({ ok: true, result });
  });

  test('has resources, and its own WASI imports', async () => {
    const call = await worker();
    expect((await call('tally/bump', [(await call('tally/new', [4])).result])).result).toBe(5);
    expect((await call('tally/bump', [(await call('tally/zero')).result])).result).toBe(1);
    expect((await call('now')).result).toBeGreaterThanOrEqual(AT / 1000);
  });

  test.each([
    ['order', ['begun', 'sync', 'awaited', 'task', 'early', 'late']],
    ['interval', [1, 2, 3]],
    ['failures', [2, 'TypeError', 'no', 'finally']],
    ['combinators', [[1, 2], 3, 4, 5, 'rejected', true, 6]],
    ['iteration', [1, 2, 3, 'closed', 'a', 'b', [1, 2, 3, 4], 'closed', 'thrown', true, 'refused']],
    ['classes', ['hi! derived', { name: 'derived' }, 'Derived', 'derived', 2]],
    [
      'forms',
      [
        ['1', '2'],
        'é %zz',
        null,
        'a=%7E%27%26&b=%C3%A9+%25zz&c=',
        [
          ['x-a', '2'],
          ['x-b', '1, 3'],
        ],
        'a\uFFFDé\uFFFD',
      ],
    ],
  ])('asynchronous code: %s', async (name, seen) => {
    const checked = await checkedWorker(program);
    expect(JSON.parse(await checked.result(`${API}/observe`, [name]))).toEqual(seen);
  });

  test('a handle to an object that was returned twice never leads to another', async () => {
    const checked = await checkedWorker(program);
    const call = (name, ...params) => checked.result(`${API}/tally/${name}`, params);
    const first = await call('new', 10);
    const second = await call('itself', first);
    await call('drop', first);
    expect(await call('dropped')).toBe(engine === 'quickjs' ? 0 : 1);
    const other = await call('new', 500);
    if (engine === 'quickjs') expect(await call('bump', second)).toBe(11);
    else await expect(call('bump', second)).rejects.toThrow('dropped or moved');
    expect(other).not.toBe(first);
  });

  test('takes one of its own resources as a parameter', async () => {
    const checked = await checkedWorker(program);
    const call = (name, ...params) => checked.result(`${API}/tally/${name}`, params);
    const [first, second] = [await call('new', 10), await call('new', 500)];
    expect(await call('absorb', second, first)).toBe(510);
    expect(await call('bump', await call('new', 7))).toBe(8);
  });

  test('a method may be async, and may call another export', async () => {
    const checked = await checkedWorker(program);
    const tally = await checked.result(`${API}/tally/zero`);
    expect(await checked.result(`${API}/tally/bump-slowly`, [tally])).toBe(2);
  });

  const request = async (url, options = {}) =>
    (await checkedWorker(program)).result(`${API}/request`, [url, JSON.stringify(options)]);
  const post = { method: 'POST', headers: { Authorization: 'me' }, body: 'é'.repeat(5000) };

  test.each([
    ['/a/./b/../é x?q=é#f', {}, [200, 'GET /a/%C3%A9%20x?q=%C3%A9']],
    ['/echo', post, [200, `POST /echo me ${post.body}`]],
    ['/go/302?/there', { redirect: 'manual' }, [302, '']],
  ])('fetches %s', async (path, options, ok) => {
    expect(await request(origin + path, options)).toEqual({ ok });
  });

  // The rest is Keelson's own `fetch`.
  if (engine === 'quickjs') {
    test.each([
      ['/go/303?../there', post, { ok: [200, 'GET /there me'] }],
      ['/go/307?/there', post, { ok: [200, `POST /there me ${post.body}`] }],
      ['/go/302?/there', { redirect: 'error' }, { err: 'TypeError: fetch failed: a redirect' }],
      ['/loop', {}, { err: 'TypeError: fetch failed: too many redirects' }],
      ['/hang', { timeout: 100 }, { err: 'TimeoutError: The operation timed out' }],
      ['/', { headers: { a: 'b\r\nc: d' } }, { err: expect.stringContaining('HTTP forbids') }],
      ['@127.0.0.1/', {}, { err: expect.stringContaining('needs an http or https URL') }],
    ])('fetch of %s, case %#', async (path, options, result) => {
      expect(await request(origin + path, options)).toEqual(result);
    });

    test('a redirect leads to no host that is not allowed', async () => {
      const other = origin.replace('127.0.0.1', 'localhost');
      const { err } = await request(`${origin}/go/302?${other}/denied`);
      expect(err).toMatch(/HTTP-request-denied for localhost.*--allow-host/);
      expect(asked).not.toContain('/denied');
    });

    test('a call sees its requests through, and drops its timers', async () => {
      await (await checkedWorker(program)).result(`${API}/notify`, [`${origin}/note`]);
      expect(asked.filter((url) => url.startsWith('/note'))).toEqual(['/note']);
    });
  }

  test('an exception traps, and is printed with its line', async () => {
    let printed = '';
    const outcome = await (
      await worker()
    )('fail', [], { onOutput: ({ text }) => (printed += text) });
    expect(outcome.failure.kind).toBe('trap');
    const source = readFileSync(
      new URL('../../../tools/testing/guests/scripting/guest.ts', import.meta.url),
      'utf8',
    );
    expect(printed).toContain('boom');
    expect(outcome.failure.message).toContain('boom');
    expect(outcome.failure.message).not.toMatch(/\.rs:|keelson-runtime/);
    expect(printed).toContain(
      `guest.ts:${source.split('\n').findIndex((line) => line.includes('boom')) + 1}:`,
    );
  });
});
