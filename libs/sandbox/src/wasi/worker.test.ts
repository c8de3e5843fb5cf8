// `keelson:worker` on a port that only takes notes.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buildGuest, bundleOf, callOf, programOf, TEST_ORIGIN } from '@keelson/testing';
import { PeerError } from '@keelson/types';
import { readInterface } from '@keelson/wit';

const API = 'test:peer/api';
const ORIGIN = { ...TEST_ORIGIN, env: { KEELSON_WORKER_NAME: 'ann' } };
const read = (path) => readFileSync(new URL(`../../../../${path}`, import.meta.url), 'utf8');
const receiver = readInterface(read('tools/testing/guests/peer/world.wit'));
const stored = (recording) => JSON.parse(JSON.stringify(recording));

/** `seen` has what reached the port, and `journal` what was stored before the call's end. */
function fakePort(answer = ({ params }) => params[0]) {
  const [seen, journal] = [[], []];
  const peers = {
    async interfaceOf({ component }) {
      if (component === 'secret') throw new PeerError('`secret` is not in allowCalls');
      return receiver;
    },
    send: async (message, timing) => `id-${seen.push(['send', message, timing])}`,
    cancel: (id) => seen.push(['cancel', id]) > 0,
    emit: (event, data) => void seen.push(['emit', event, data]),
    deleteSelf: () => void seen.push(['delete']),
    async call(message, recording, ordinal, ended) {
      journal.push(...recording);
      seen.push(['call', message, ordinal]);
      return answer(message, ended);
    },
  };
  const beforeRequest = async (recording) => `key-${journal.push(...recording)}`;
  return { seen, journal, options: { peers, beforeRequest } };
}

/** Runs a call live, and checks that its replay, which has no port, gives the same. */
async function runTwice(program, name, params, port) {
  const run = callOf(name, params);
  const outcome = await (await program.instantiate(ORIGIN)).call({ ...run, ...port.options });
  if (!outcome.ok) throw new Error(outcome.failure.message);
  const recorded = stored([...port.journal, ...(outcome.recording ?? [])]);
  const replayed = await (
    await program.instantiate(ORIGIN)
  ).call({ ...run, mode: 'replay', recorded });
  expect(replayed).toEqual({ ok: true, result: outcome.result });
  return { result: outcome.result, recorded };
}

const paths = [];
const server = createServer((request, response) => {
  paths.push(request.url);
  setTimeout(() => response.end('fetched'), request.url === '/slow' ? 100 : 0);
});
let host;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  host = `127.0.0.1:${server.address().port}`;
});

afterAll(() => server.close().closeAllConnections());

const programs = {};
const programFor = (engine) =>
  (programs[engine] ??= buildGuest('peer', engine)
    .then(bundleOf)
    .then((bundle) => programOf(bundle, {}, [host])));

async function evaluateOn(engine, source, port = fakePort()) {
  const program = await programFor(engine);
  const { result, recorded } = await runTwice(program, `${API}/evaluate`, [source], port);
  return { value: JSON.parse(result), seen: port.seen, recorded };
}

describe.each(['quickjs', 'spidermonkey'])('the module under %s', (engine) => {
  const evaluate = (source, port) => evaluateOn(engine, source, port);

  test('each function reaches the port once, and never in a replay', async () => {
    const { value, seen } = await evaluate(`
      const id = send(self, { afterMs: 0.5, retries: 2 }).addLine('$5');
      send(worker('mail', 'bob'), { at: new Date(7) }).api.lines();
      emit('posted', { $b: '$b', big: 2n ** 60n, bytes: Uint8Array.of(1), no: undefined, nan: NaN });
      self.delete();
      return [id, cancel(id), self.name]`);
    expect(value).toEqual(['id-1', true, 'ann']);
    expect(seen).toEqual([
      [
        'send',
        { worker: 'ann', function: `${API}/add-line`, params: ['$5'] },
        { afterMs: 1, retries: 2 },
      ],
      [
        'send',
        { component: 'mail', worker: 'bob', function: `${API}/lines`, params: [] },
        { at: 7 },
      ],
      ['emit', 'posted', { $b: '$b', big: 2n ** 60n, bytes: [1], nan: null }],
      ['delete'],
      ['cancel', 'id-1'],
    ]);
  });

  test('values are spelt as in JavaScript, in both directions', async () => {
    const { value, seen } = await evaluate(`return call(worker('peer', 'b')).echo({
      parcelId: 2n ** 64n - 1n, contents: Uint8Array.of(0, 255), route: { tag: 'by-sea', val: '$n1' } })`);
    expect(seen[0][1].params).toEqual([
      { 'parcel-id': 2n ** 64n - 1n, contents: [0, 255], note: null, route: { 'by-sea': '$n1' } },
    ]);
    expect(value).toEqual({
      parcelId: '18446744073709551615n',
      contents: 'bytes 0,255',
      note: null,
      route: { tag: 'by-sea', val: '$n1' },
    });
  });

  test("an `err`, and the receiver's failure, reject", async () => {
    const port = fakePort(({ params: [count] }) => {
      if (count === 0) throw new PeerError('it trapped');
      return count === 1 ? { ok: 9 } : { err: 'too many' };
    });
    const { value } = await evaluate(
      `return Promise.all([1, 20, 0].map((count) => call(worker('peer', 'b')).take(count)
        .catch((error) => [error instanceof Error, error.message, error.payload])))`,
      port,
    );
    expect(value).toEqual([9, [true, 'too many', 'too many'], [true, 'it trapped', null]]);
  });

  test('top-level code can do none of it', async () => {
    const { value } = await evaluate('return atTopLevel');
    expect(value).toEqual(Array(4).fill(expect.stringContaining('works only inside a function')));
  });

  test('an update carries what `worker` made, and refuses the rest by name', async () => {
    const program = await programFor(engine);
    const visit = { at: TEST_ORIGIN.at };
    async function carried(source) {
      const [old, next] = [await program.instantiate(ORIGIN), await program.instantiate(ORIGIN)];
      await old.call(callOf(`${API}/evaluate`, [source]));
      await next.variables.load(await old.variables.save(null, visit), { ...visit, mode: 'live' });
      return next;
    }
    const port = fakePort();
    const next = await carried(`kept.to = worker('mail', 'bob')`);
    await next.call(callOf(`${API}/evaluate`, ['send(kept.to).lines()'], port.options));
    expect(port.seen).toMatchObject([['send', { component: 'mail', worker: 'bob' }, {}]]);
    await expect(carried('kept.to = send(self)')).rejects.toThrow(/kept\.to.*`send\(…\)`/);
    await expect(carried('kept.to = self')).rejects.toThrow(/kept\.to.*`self`/);
    await expect(carried('kept.to = send(self).lines')).rejects.toThrow(/kept\.to.*closure/);
  });
});

describe('the host', () => {
  const evaluate = (source, port) => evaluateOn('quickjs', source, port);
  const start = async () => (await programFor('quickjs')).instantiate(ORIGIN);
  const runOnce = async (source, extra) =>
    (await start()).call(callOf(`${API}/evaluate`, [source], extra));
  const PARCEL = `parcelId: 1n, contents: [], route: { tag: 'wait' }`;

  test.each([
    [`send(self).addLin('a')`, 'This component has no function `addLin`; did you mean `addLine`?'],
    [
      `send(worker('peer', 'b')).explode()`,
      '`peer` has no function `explode`; it has `api.evaluate`',
    ],
    [`send(worker('secret', 'b')).lines()`, '`secret` is not in allowCalls'],
    [`send(self).take()`, '`take(count)` was given 0 arguments'],
    [`send(self).take(1, 2)`, '`take(count)` was given 2 arguments'],
    [`send(self).take(-1)`, 'An argument of `take` is wrong: count: expected u32'],
    [`send(self).echo({ ${PARCEL}, parcelId: 2 ** 60 })`, 'parcel.parcelId: expected u64'],
    [`send(self).echo({ ${PARCEL}, nose: '' })`, 'unknown field `nose`; did you mean `note`?'],
    [
      `send(self).echo({ ${PARCEL}, route: 'wait' })`,
      "parcel.route: expected a case such as { tag: 'by-sea' }",
    ],
    [`send(self).echo({ ${PARCEL}, route: undefined })`, 'parcel.route: this field is missing'],
    [`send(self).addLine(Promise.resolve())`, 'A Promise cannot leave its worker'],
    [`send(self, { after: 1 }).lines()`, 'options: unknown field `after`; did you mean `afterMs`?'],
    [`send(self, { at: new Date('soon') }).lines()`, 'options.at: expected a valid Date, got NaN'],
    [`send(self, { afterMs: '10m' }).lines()`, 'options.afterMs: expected a number'],
    [`send('bob')`, 'send takes `self` or `worker(component, name)`'],
    [`worker('bob')`, "A worker's name must be a string, not undefined"],
    [`cancel(null)`, "A timer's id must be a string, not null"],
    [`emit('keelson.gap')`, "are Keelson's own"],
  ])('%s throws in the sender', async (source, message) => {
    const { value, seen } = await evaluate(`return attempt(() => ${source})`);
    expect([value, seen]).toEqual([expect.stringContaining(message), []]);
  });

  test('awaiting or printing a sender sends nothing', async () => {
    const source = `const to = send(self); console.log(to, to.lines, \`\${to}\`, JSON.stringify(to));
      return Promise.resolve(to).then(() => 1)`;
    expect(await evaluate(source)).toMatchObject({ value: 1, seen: [] });
  });

  test('with no port, as in a migration, each use throws', async () => {
    const port = { ...fakePort(), options: {} };
    expect((await evaluate(`return attempt(() => emit('a'))`, port)).value).toMatch(
      /only in a call/,
    );
  });

  test('a resumed call repeats only the `call` that was under way', async () => {
    const source = `const other = call(worker('peer', 'b'));
      emit('a'); self.delete();
      const first = send(self).lines();
      return other.take(1)
        .then(() => fetch('http://${host}/between'))
        .then(() => (emit('a'), cancel(first), other.take(2)))
        .then((left) => (emit('a'), [first, send(self).lines(), left]))`;
    const crash = new Error('the store is down');
    const before = fakePort(({ params }) => (params[0] === 1 ? { ok: 9 } : Promise.reject(crash)));
    await expect(runOnce(source, before.options)).rejects.toBe(crash);

    const after = fakePort(() => ({ ok: 7 }));
    const outcome = await runOnce(source, { ...after.options, recorded: stored(before.journal) });
    expect(outcome.result).toBe('["id-3","id-3",7]');
    expect(after.seen.map(([kind]) => kind)).toEqual(['call', 'emit', 'send']);
    expect(after.seen[0][2]).toBe(1);
    expect(paths.filter((path) => path === '/between')).toHaveLength(1);
  });

  test('a request under way is answered before a `call` is made', async () => {
    const port = fakePort(() => []);
    const { value } = await evaluate(
      `const later = new Promise((done) => setTimeout(done, 1)).then(() => call(worker('peer', 'b')).lines());
      return Promise.all([fetch('http://${host}/slow').then((response) => response.text()), later])`,
      port,
    );
    expect(value).toEqual(['fetched', []]);
    expect(port.journal).toContainEqual(expect.objectContaining({ response: expect.anything() }));
  });

  test('a `call` can be interrupted, which the port is told', async () => {
    const interrupt = new AbortController();
    let told;
    const port = fakePort((_message, ended) => {
      told = ended;
      interrupt.abort();
      return new Promise(() => {});
    });
    const source = `return call(worker('peer', 'b')).lines()`;
    const outcome = await runOnce(source, { ...port.options, signal: interrupt.signal });
    expect([outcome.failure.kind, told.aborted]).toEqual(['interrupted', true]);
  });

  test('new code may send and emit more or less, and still finds its ids', async () => {
    const { recorded } = await evaluate(
      `emit('a'); send(self).take(1); send(self).take(2); send(self).addLine('old'); cancel('id-2')`,
    );
    const source = `emit('b'); self.delete();
      return [send(self).lines(), send(self).take(2), send(self).addLine('new'), cancel('x'), cancel('id-2')]`;
    const { result } = await runOnce(source, { mode: 'replay', recorded });
    expect(JSON.parse(result)).toEqual(['unsent-3', 'id-3', 'id-4', false, true]);
  });

  test('a `call` must match its history, but for the order of fields', async () => {
    const echo = (fields, to = 'b') => `return call(worker('peer', '${to}')).echo({ ${fields} })`;
    const { recorded } = await evaluate(echo(`note: 'a', ${PARCEL}`));
    const failureOf = async (source) =>
      (await runOnce(source, { mode: 'replay', recorded })).failure;
    expect(await failureOf(echo(`${PARCEL}, note: 'a'`))).toBeUndefined();
    for (const [source, message] of [
      [echo(PARCEL), 'the call `echo` of peer/b with other values than in its history'],
      [echo(PARCEL, 'c'), 'the call `echo` of peer/c where its history has `echo` of peer/b'],
      [`return fetch('http://${host}/')`, 'where its history has `echo` of peer/b'],
      ['', 'did not make the call `echo` of peer/b of its history'],
    ]) {
      expect(await failureOf(source)).toEqual({
        kind: 'diverged',
        message: expect.stringContaining(message),
      });
    }
  });

  test('the stored form of actions and calls stays as it is', async () => {
    const source = `emit('a'); send(self).take(1); return call(worker('peer', 'b')).take(1)`;
    expect(
      (
        await evaluate(
          source,
          fakePort(() => ({ ok: 9 })),
        )
      ).recorded,
    ).toMatchInlineSnapshot(`
     [
       {
         "about": "ypeBEsob",
         "action": "emit",
       },
       {
         "about": "vXPXqTN_",
         "action": "send",
         "details": "oaaomPa2",
         "value": "id-2",
       },
       {
         "call": {
           "digest": "ncvCPDYXfy3qGa2xlRCRsQ",
           "function": "take",
           "to": "peer/b",
         },
         "value": "{"tag":"ok","val":9}",
       },
     ]
    `);
  });

  test('a call has 1,000 actions, and cannot catch the failure of one more', async () => {
    const emitting = (count) => `for (let at = 0; at < ${count}; at++) attempt(() => emit('a'))`;
    expect((await evaluate(emitting(1000))).seen).toHaveLength(1000);
    expect((await runOnce(emitting(1001), fakePort().options)).failure.kind).toBe('size');
  });

  test('`self.name` follows the environment, as in a fork', async () => {
    const [instance, port] = [await start(), fakePort()];
    await instance.call(callOf(`${API}/evaluate`, ['self.name; kept.to = send(self)']));
    instance.env = { KEELSON_WORKER_NAME: 'twin' };
    const source = 'kept.to.lines(); return self.name';
    const outcome = await instance.call(callOf(`${API}/evaluate`, [source], port.options));
    expect([outcome.result, port.seen[0][1].worker]).toEqual(['"twin"', 'twin']);
  });
});

/** A component, typed by `wit/worker.wit`, that exports each of the interface's functions as its own. */
async function relay(start = '') {
  const tools = await import('@bytecodealliance/jco-transpile/wasm-tools');
  const flat = {
    name: ['i32'],
    send: ['i32', 'i32'],
    cancel: Array(3).fill('i32'),
    call: Array(10).fill('i32'),
    emit: Array(5).fill('i32'),
    delete: ['i32'],
  };
  const ID = 'keelson:worker/actions@1.0.0';
  const each = (write) => Object.entries(flat).map(write).join('\n');
  const module = await tools.parse(`(module
    ${each(([name, types]) => `(import "${ID}" "${name}" (func $${name} (param ${types.join(' ')})))`)}
    (memory (export "memory") 1)
    (global $free (mut i32) (i32.const 64))
    (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32)
      (global.get $free)
      (global.set $free (i32.and (i32.add (i32.add (global.get $free) (local.get 3)) (i32.const 7)) (i32.const -8))))
    ${each(
      ([
        name,
        [, ...types],
      ]) => `(func (export "${ID}#${name}") (param ${types.join(' ')}) (result i32)
      (call $${name} ${types.map((_type, at) => `(local.get ${at})`).join(' ')} (i32.const 8)) (i32.const 8))`,
    )}
    ${start && `(func (export "_initialize") ${start})`})`);
  const witSource = `${read('wit/worker.wit')} world relay { include imports; export actions; }`;
  const embedded = await tools.componentEmbed({ binary: module, witSource, world: 'relay' });
  return programOf(await bundleOf(await tools.print(await tools.componentNew(embedded, []))), {
    payloadBytes: 1000,
  });
}

describe('the WIT package', () => {
  const MESSAGE = {
    component: 'bank',
    worker: 'b',
    function: 'pay',
    params: '[18446744073709551615]',
  };
  const SENT = { ...MESSAGE, params: [2n ** 64n - 1n] };
  const BAD = (text) => ({ err: expect.stringContaining(text) });
  let program;

  beforeAll(async () => void (program = await relay()));

  test.each([
    ['name', [], 'ann', undefined],
    ['send', [MESSAGE, { now: null }, null], { ok: 'id-1' }, ['send', SENT, {}]],
    [
      'send',
      [MESSAGE, { 'after-ms': 5 }, 3],
      { ok: 'id-1' },
      ['send', SENT, { afterMs: 5, retries: 3 }],
    ],
    [
      'send',
      [{ ...MESSAGE, component: null }, { at: 9 }, null],
      { ok: 'id-1' },
      ['send', { ...SENT, component: undefined }, { at: 9 }],
    ],
    [
      'send',
      [MESSAGE, { repeating: { cron: '0 3 * * *', 'time-zone': 'UTC' } }, null],
      { ok: 'id-1' },
      ['send', SENT, { cron: '0 3 * * *', timeZone: 'UTC' }],
    ],
    [
      'send',
      [{ ...MESSAGE, params: '{}' }, { now: null }, null],
      BAD('params: expected a JSON array'),
      undefined,
    ],
    ['call', [MESSAGE], { ok: '18446744073709551615' }, ['call', SENT, 0]],
    ['call', [{ ...MESSAGE, params: '[' }], BAD('Not valid JSON'), undefined],
    ['cancel', ['7'], { ok: true }, ['cancel', '7']],
    ['emit', ['paid', '{"sum":1}'], { ok: null }, ['emit', 'paid', { sum: 1 }]],
    ['emit', ['paid', ''], BAD('Not valid JSON'), undefined],
    ['emit', ['paid', '1'.repeat(4001)], BAD('The values are over the limit'), undefined],
    ['delete', [], { ok: null }, ['delete']],
  ])('%s (case %#)', async (name, params, expected, seen) => {
    const port = fakePort();
    const { result } = await runTwice(program, `keelson:worker/actions/${name}`, params, port);
    expect([result, port.seen]).toEqual([expected, seen ? [seen] : []]);
  });

  test('a start function may not act', async () => {
    const starting = relay('(call $delete (i32.const 8))').then((each) => each.instantiate(ORIGIN));
    await expect(starting).rejects.toThrow('A start function may not use `keelson:worker`');
  });
});
