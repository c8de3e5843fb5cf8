// `keelson:worker` in real guests, on real processes. Particular orders are the simulator's.
import { readFile } from 'node:fs/promises';
import { connect } from '@keelson/client';
import { buildGuest, eventually, startKeelson } from '@keelson/testing';
import { findBrowser, isBrowserRequired, launchBrowser } from '../browser';
import { startOutside } from './outside';

const DAY_MS = 86_400_000;
let keelson, client, outside, wasm;

const upload = (name, settings = {}) =>
  client.upload('/registry/add', { name, wasm, allow_hosts: [outside.host], ...settings });
const manage = (name, worker, args = {}, component = 'shop') =>
  client.call(`/lifecycle/${name}`, { component, worker, ...args }, { confirm: true });
const evaluate = async (worker, source, keys = {}, component = 'shop') =>
  JSON.parse(await client.worker(component, worker).with(keys).call('evaluate', source));
const linesOf = (worker, component = 'shop') => client.worker(component, worker).call('lines');
const untilLines = (worker, lines, component = 'shop') =>
  eventually(async () => expect(await linesOf(worker, component)).toEqual(lines));
const timersOf = async (worker) => (await manage('timers', worker)).timers;
const cli = (command, worker, ...rest) =>
  keelson.cli(['worker', command, '-c', 'shop', '-w', worker, ...rest]);

beforeAll(async () => {
  [wasm, keelson, outside] = await Promise.all([
    buildGuest('peer').then(readFile),
    startKeelson(),
    startOutside(),
  ]);
  client = await connect(keelson.endpoints.admin);
  await upload('shop', { allow_calls: ['stock'], reads: ['lines'] });
  await upload('stock', { reads: ['lines'] });
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
  outside?.stop();
});

describe('across kill -9', () => {
  const LINES = Array.from({ length: 400 }, (_, at) => `line ${at}`);
  let dueAt;

  beforeAll(async () => {
    const waiting = `return call(worker('stock', 'rope')).take(3)
      .then((left) => (send(self).addLine('left ' + left), fetch('http://${outside.host}/hold')))`;
    await manage('invoke', 'buyer', { function: 'evaluate', params: [waiting], detach: true });
    await eventually(() => expect(outside.requests).toHaveLength(1));
    dueAt = await evaluate(
      'alarm',
      `const at = new Date(Date.now() + 1500);
      send(self, { at }).evaluate('(kept.rings ??= []).push(Date.now())');
      return at.getTime()`,
    );
    for (const half of [LINES.slice(0, 200), LINES.slice(200)]) {
      const source = `for (const line of ${JSON.stringify(half)}) send(worker('stock', 'log')).addLine(line)`;
      await evaluate('writer', source);
    }
    await keelson.restart();
    await client.close();
    client = await connect(keelson.endpoints.admin);
    outside.release('/hold');
  });

  test('messages arrive once, and in order', async () => {
    await eventually(async () => expect((await manage('get', 'writer')).unsent).toBeUndefined());
    await untilLines('log', LINES, 'stock');
  });

  test('a timer runs once, and not early', async () => {
    await eventually(async () => expect((await manage('get', 'alarm')).calls).toBe(2));
    const [rangAt, ...more] = await evaluate('alarm', 'return kept.rings');
    expect([rangAt >= dueAt, more, await timersOf('alarm')]).toEqual([true, [], []]);
  });

  test('a call that is resumed has called and sent once', async () => {
    await untilLines('buyer', ['left 7']);
    expect(await client.worker('stock', 'rope').call('take', 0)).toEqual({ ok: 7 });
  });
});

test('a call gives values and errs as the receiver has them, and is not made again by a replay', async () => {
  const source = `const stock = call(worker('stock', 'nails'));
    return Promise.all([
      stock.take(4),
      stock.take(40).catch((error) => error.payload),
      stock.echo({ parcelId: 2n ** 63n, contents: Uint8Array.of(7), route: { tag: 'wait' } }),
      stock.evaluate('throw new Error("boom")').catch((error) => error.message),
    ]).then((all) => (kept.all = all))`;
  const all = await evaluate('caller', source);
  expect(all).toEqual([
    6,
    'only 6 left',
    { parcelId: '9223372036854775808n', contents: 'bytes 7', note: null, route: { tag: 'wait' } },
    expect.stringContaining('boom'),
  ]);
  await manage('fork', 'caller', { to: 'twin' });
  expect(await evaluate('twin', 'return [self.name, kept.all]')).toEqual(['twin', all]);
  expect((await manage('get', 'nails', {}, 'stock')).calls).toBe(4);
});

test('a cycle fails at once and names the chain, and its caller still replays', async () => {
  const back = `const drawn = Math.random();
    return call(worker('shop', 'a')).take(1).catch((error) => [error.message, drawn])`;
  const answer = await evaluate(
    'a',
    `return call(worker('shop', 'b')).evaluate(${JSON.stringify(back)})`,
  );
  expect(answer).toContain('shop/a → shop/b → shop/a');
  expect(await manage('fork', 'b', { to: 'replayed' })).toMatchObject({ calls: 1 });
  expect(await evaluate('replayed', 'return 1')).toBe(1);
});

test('a ring of separate calls fails at once too', async () => {
  const ring = ['north', 'east', 'south', 'west'];
  const calls = ring.map((name, at) =>
    evaluate(
      name,
      `return fetch('http://${outside.host}/hold/ring')
        .then(() => call(worker('shop', '${ring[(at + 1) % ring.length]}')).take(1))
        .then(() => 'answered', (error) => error.message)`,
    ),
  );
  const held = () => outside.requests.filter(({ path }) => path === '/hold/ring');
  await eventually(async () => expect(held()).toHaveLength(ring.length));
  outside.release('/hold/ring');
  const answers = await Promise.all(calls);
  const refused = answers.filter((answer) => answer !== 'answered');
  expect(refused).not.toEqual([]);
  for (const message of refused)
    expect(message).toMatch(/itself: (shop\/\w+)( → shop\/\w+){3} → \1\./);
});

test('mistakes throw in the sender, and a call that fails sends nothing', async () => {
  const source = `return [
    () => send(worker('shop', 'a')).take(1),
    () => send(self, { cron: 'daily' }).take(1),
    () => send(self, { afterMs: 1, at: new Date() }).take(1),
    () => send(worker('stock', '')).take(1),
    () => emit('two\\nlines'),
  ].map(attempt)`;
  const causes = ['allowCalls', 'no cron pattern', 'only one of', 'name', 'control character'];
  expect(await evaluate('careless', source, {}, 'stock')).toEqual(
    causes.map((cause) => expect.stringContaining(cause)),
  );
  await expect(evaluate('undone', `send(self).addLine('no'); throw 1`)).rejects.toThrow();
  await evaluate('undone', `send(self).addLine('dry')`, { dry_run: true });
  await evaluate('undone', `send(self).addLine('yes')`);
  await untilLines('undone', ['yes']);
});

test('a timer can be cancelled, once', async () => {
  const id = await evaluate('seat', `return send(self, { afterMs: ${DAY_MS} }).addLine('late')`);
  expect(await timersOf('seat')).toMatchObject([{ id, params: ['late'] }]);
  const twice = `return [cancel('${id}'), cancel('${id}'), cancel(send(self, { afterMs: 0 }).take(1))]`;
  expect(await evaluate('seat', twice)).toEqual([true, false, true]);
  expect(await timersOf('seat')).toEqual([]);
});

test.each(['carry', 'auto'])('timers and their ids survive an update by %s', async (mode) => {
  await evaluate(
    mode,
    `kept.id = send(self, { afterMs: ${DAY_MS} }).addLine('never');
    kept.to = worker('stock', self.name);
    send(self, { afterMs: 1500 }).addLine('rung')`,
  );
  const { version } = await upload('shop', { env: { MODE: mode } });
  expect(await manage('update', mode, { mode, target_version: version })).toMatchObject({
    version,
  });
  await untilLines(mode, ['rung']);
  expect(await evaluate(mode, `send(kept.to).addLine('hi'); return cancel(kept.id)`)).toBe(true);
  await untilLines(mode, ['hi'], 'stock');
});

test('a sent call that fails is tried again, and then shown', async () => {
  await evaluate(
    'hopeful',
    `send(worker('shop', 'broken'), { retries: 1 }).evaluate('throw new Error("boom")')`,
  );
  await eventually(async () =>
    expect(await manage('get', 'broken')).toMatchObject({ calls: 2, failed_sends: { count: 1 } }),
  );
  expect((await cli('get', 'broken')).stdout).toMatch(
    /failed sends: +1, the last .*evaluate.*boom/,
  );
  expect((await cli('oplog', 'broken')).stdout).toContain('[from shop/hopeful]');
});

test('a worker deletes itself, and its last message still arrives', async () => {
  const source = `send(worker('shop', 'heir')).addLine('bye'); self.delete(); return 'gone'`;
  expect(await evaluate('mortal', source)).toBe('gone');
  await untilLines('heir', ['bye']);
  await eventually(() => expect(manage('get', 'mortal')).rejects.toMatchObject({ status: 404 }));
});

test('a trace follows calls and sends', async () => {
  const traceId = 'ab'.repeat(16);
  const heard = [];
  const following = await client.worker('stock', 'traced').follow((line) => heard.push(line));
  const source = `const to = worker('stock', 'traced'); send(to).addLine('sent'); return call(to).addLine('called')`;
  await evaluate('tracer', source, { traceparent: `00-${traceId}-${'cd'.repeat(8)}-01` });
  await eventually(() =>
    expect(heard.map(({ text, traceparent }) => [text, traceparent?.split('-')[1]])).toEqual([
      ['called\n', traceId],
      ['sent\n', traceId],
    ]),
  );
  following.stop();
});

test('the CLI sets, lists and cancels timers', async () => {
  const set = (...timing) => cli('invoke', 'clock', '-f', 'add-line', '-p', '["tick"]', ...timing);
  const idOf = async (...timing) => (await set(...timing)).stdout.trim();
  const ticking = await idOf('--cron', '* * * * * *', '--time-zone', 'Europe/Oslo');
  const far = await idOf('--at', '2400-01-31T09:00Z', '--retries', '2');
  const near = await idOf('--after', '10d');
  await eventually(async () => expect((await linesOf('clock')).length).toBeGreaterThan(1));

  expect((await cli('timers', 'clock')).stdout.trim().split('\n')).toEqual([
    expect.stringMatching(/^ID +DUE +REPEATS +RETRIES +TO +CALL$/),
    expect.stringMatching(`^${ticking} .* \\(Europe/Oslo\\) .*shop/clock .*add-line\\("tick"\\)$`),
    expect.stringContaining(near),
    expect.stringMatching(`^${far} +2400-01-31T09:00:00.000Z +- +2 `),
  ]);
  expect(await cli('cancel', 'clock', ticking)).toMatchObject({ code: 0 });
  expect(await cli('cancel', 'clock', ticking)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has no timer'),
  });
  expect((await set('--after', 'soon')).stderr).toContain('`soon` is no delay');

  await evaluate('clock', `emit('rang', { at: 1 }); send(worker('stock', 'bell')).take(1)`);
  const { stdout } = await cli('oplog', 'clock');
  expect(stdout).toMatch(`set timer ${far}: test:peer/api/add-line("tick") to shop/clock, at 2400`);
  expect(stdout).toMatch(`cancelled timer ${ticking}`);
  expect(stdout).toMatch('sent test:peer/api/take(1) to stock/bell');
  expect(stdout).toMatch('emitted rang {"at":1}');
});

test.each(['admin', 'nats'])(
  "`connect` follows all of a component's workers, by %s",
  async (way) => {
    const running = keelson.spawnCli([
      'worker',
      'connect',
      '-c',
      'stock',
      '--url',
      keelson.endpoints[way],
    ]);
    try {
      await eventually(() => expect(running.output.stderr).toContain('Following every worker'));
      await client.worker('shop', 'unheard').call('add-line', 'no');
      await client.worker('stock', 'a.b').call('add-line', 'one\ntwo');
      await client.worker('stock', '$&').call('add-line', 'three');
      await eventually(() =>
        expect(running.output.stdout).toBe('a.b | one\na.b | two\n$& | three\n'),
      );
    } finally {
      await running.kill('SIGTERM');
    }
  },
);

(findBrowser() || isBrowserRequired ? test : test.skip)(
  'the console shows who sent what and what failed, and cancels a timer',
  async () => {
    const source = `send(self, { afterMs: ${DAY_MS} }).addLine('<b>late</b>');
      send(self).evaluate('throw new Error("boom")')`;
    await evaluate('sender', `send(worker('shop', 'shown')).evaluate(${JSON.stringify(source)})`);
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      await page.goto(`${keelson.endpoints.admin}/#/workers/shop/shown`);
      const card = (name) => page.getByRole('region', { name, exact: true });
      await card('Timers').getByText('add-line("<b>late</b>")').waitFor();
      await card('History').getByRole('link', { name: 'shop/sender' }).first().waitFor();
      await page.getByRole('alert').getByText('1 call sent to it failed for good').waitFor();
      await page.getByRole('button', { name: /^Cancel timer/ }).click();
      await page.getByRole('button', { name: 'Never run it' }).click();
      await card('Timers').waitFor({ state: 'detached' });
      expect(await timersOf('shown')).toEqual([]);
    } finally {
      await browser.close();
    }
  },
);
