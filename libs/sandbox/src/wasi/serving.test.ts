// `wasi:http/incoming-handler` and `wasi:keyvalue`. A checked worker is restored from a snapshot
// after each call, and replayed beside that.
import { componentEmbed } from '@bytecodealliance/jco-transpile/wasm-tools';
import {
  assemble,
  buildWasiGuest,
  bundleOf,
  callOf,
  checkedWorker,
  evaluateIn,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';
import { prepareComponent } from '../prepare';

const HANDLE = 'wasi:http/incoming-handler/handle';
const MIB = 1024 * 1024;

/** `error-code` has only the cases that give it the shape of the real one. */
const LEAST_WIT = `package a:b;
world w { import wasi:http/types@0.2.12; export wasi:http/incoming-handler@0.2.12; }
package wasi:http@0.2.12 {
  interface types {
    variant error-code { a(option<u64>), b(tuple<u32, u32, u32, u32, u32, u32>) }
    resource fields { constructor(); }
    resource incoming-request;
    resource outgoing-response { constructor(headers: fields); set-status-code: func(code: u16) -> result; }
    resource response-outparam {
      set: static func(outlet: response-outparam, answer: result<outgoing-response, error-code>);
    }
  }
  interface incoming-handler {
    use types.{incoming-request, response-outparam};
    handle: func(request: incoming-request, outlet: response-outparam);
  }
}`;

let bundle;
let program;
beforeAll(async () => {
  bundle = await bundleOf(await buildWasiGuest('site'));
  program = await programOf(bundle, { payloadBytes: 1000, guestMemoryBytes: 16 * MIB });
});

const request = (more) => [
  { method: 'GET', scheme: null, authority: null, path: '/', headers: null, body: null, ...more },
];
const running = (source) => request({ headers: [['x-run', source]] });

describe('a handler', () => {
  test('gets a request and gives a response, and keeps its state', async () => {
    const worker = await checkedWorker(program);
    const headers = [
      ['a', '\xe9'],
      ['a', '2'],
    ];
    const sent = { method: 'PURGE', scheme: 'https', authority: 'a.test', path: '/b?c' };
    await worker.result(HANDLE, request());
    const { body, ...head } = await worker.result(
      HANDLE,
      request({ ...sent, headers: [...headers, ['Connection', 'close']], body: [0, 255] }),
    );
    expect(head).toEqual({ status: 200, headers: [['content-type', 'application/json']] });
    expect(JSON.parse(Buffer.from(body))).toEqual({
      count: 2,
      stored: 2,
      method: 'PURGE',
      url: 'HTTPS://a.test/b?c',
      headers,
      body: '\x00\xff',
    });
  });

  test('may leave its body open, which then holds nothing', async () => {
    const worker = await checkedWorker(program);
    const source = 'globalThis.kept = begin(201, [], [bytes("ab")])';
    expect(await worker.result(HANDLE, running(source))).toMatchObject({ body: [97, 98] });
  });

  test.each([
    ['1', 'convention', 'without setting a response'],
    ['reply(101)', 'convention', '101, which is no final status'],
    ['begin(200)[Symbol.dispose]()', 'convention', 'without finishing it'],
    ['reply(200, [], [new Uint8Array(1001)])', 'size', 'The response is over'],
    ['reply(200, [["a", "b".repeat(600)]], [new Uint8Array(600)])', 'size', 'result is over'],
    ['reply(200); throw new Error("late")', 'trap', 'late'],
    [
      'http.ResponseOutparam.set(outlet, { tag: "err", val: { tag: "internal-error", val: "no" } })',
      'exit',
      '`internal-error`: no',
    ],
  ])('fails with %s', async (source, kind, cause) => {
    const { failure } = await (await checkedWorker(program)).call(HANDLE, running(source));
    expect(failure).toEqual({ kind, message: expect.stringContaining(cause) });
  });

  test('replays a response that a lowered limit would refuse', async () => {
    const params = running('reply(200, [], [new Uint8Array(1001)])');
    const instance = await program.instantiate(TEST_ORIGIN);
    expect((await instance.call(callOf(HANDLE, params, { mode: 'replay' }))).ok).toBe(true);
  });

  test('is given no header that HTTP could not carry', async () => {
    const worker = await checkedWorker(program);
    const { failure } = await worker.call(HANDLE, request({ headers: [['a', 'b\r\nc: d']] }));
    expect(failure.message).toContain('"a" is not valid');
  });
});

test.each([
  ['keeps its instance', 'any text', [201, 202, 203]],
  [
    "that is StarlingMonkey's own gets a new one",
    "respondWith can't be called twice",
    [201, 201, 201],
  ],
])('a handler %s', async (_name, text, statuses) => {
  const types = (name, signature) =>
    `(import "wasi:http/types@0.2.12" "${name}" (func ${signature}))`;
  const binary = await assemble(`(module
    ${types('[constructor]fields', '$fields (result i32)')}
    ${types('[constructor]outgoing-response', '$response (param i32) (result i32)')}
    ${types('[method]outgoing-response.set-status-code', '$status (param i32 i32) (result i32)')}
    ${types('[static]response-outparam.set', '$set (param i32 i32 i32 i32 i64 i32 i32 i32 i32)')}
    (memory (export "memory") 1) (data (i32.const 0) "${text}")
    (global $count (mut i32) (i32.const 200))
    (func (export "wasi:http/incoming-handler@0.2.12#handle") (param i32 i32) (local $made i32)
      (global.set $count (i32.add (global.get $count) (i32.const 1)))
      (drop (call $status (local.tee $made (call $response (call $fields))) (global.get $count)))
      (call $set (local.get 1) (i32.const 0) (local.get $made) (i32.const 0) (i64.const 0)
        (i32.const 0) (i32.const 0) (i32.const 0) (i32.const 0))))`);
  const wasm = await componentEmbed({ binary, witSource: LEAST_WIT });
  const { bundle: made } = await prepareComponent(wasm, { stubImports: false });
  const worker = await checkedWorker(await programOf(made));
  for (const status of statuses)
    expect(await worker.result(HANDLE, request())).toMatchObject({ status });
});

describe('the key-value store', () => {
  test('keeps buckets apart, and is private to a worker', async () => {
    const worker = await checkedWorker(program);
    await evaluateIn(
      worker,
      `globalThis.a = store.open('a');
      batch.setMany(a, ['z', 'y', 'x', 'w'].map((key) => [key, bytes(key + key)]));
      a.set('', bytes('')); a.delete('x'); a.delete('absent'); batch.deleteMany(a, ['w']);`,
    );
    const source = `const a = globalThis.a ?? store.open('a');
      return [a.listKeys(null).keys, text(a.get('y')), a.exists(''), store.open('b').exists('y'),
        batch.getMany(a, ['z', 'x']).map((pair) => pair && text(pair[1]))]`;
    expect(await evaluateIn(worker, source)).toEqual([
      ['', 'y', 'z'],
      'yy',
      true,
      false,
      ['zz', null],
    ]);
    worker.instance.dispose();
    const other = await checkedWorker(program);
    expect(await evaluateIn(other, source)).toEqual([[], null, false, false, [null, null]]);
  });

  test('counts, and swaps only what has not changed', async () => {
    const source = `const a = store.open('a');
      const sums = [5n, -7n].map((delta) => atomics.increment(a, 'n', delta));
      const stale = atomics.Cas.new(a, 'n');
      a.set('n', bytes('word'));
      const refused = attempt(() => atomics.swap(stale, bytes('lost')));
      const seen = text(refused.val.current());
      atomics.swap(refused.val, bytes('won'));
      atomics.increment(a, 'big', 2n ** 63n - 1n);
      const errors = ['n', 'big'].map((key) => attempt(() => atomics.increment(a, key, 1n)).val);
      return [sums, refused.tag, seen, text(a.get('n')), errors]`;
    expect(await evaluateIn(await checkedWorker(program), source)).toEqual([
      [5, -2],
      'cas-failed',
      'word',
      'won',
      ['The value is no integer', 'The counter would overflow'],
    ]);
  });

  test("counts as the worker's memory, and against its limit", async () => {
    const fill = (count) => `globalThis.block ??= new Uint8Array(${MIB});
      for (let n = 0; n < ${count}; n++) store.open('a').set('k' + n, block)`;
    const worker = await checkedWorker(program);
    await evaluateIn(worker, fill(1));
    const before = worker.instance.sizeBytes;
    await evaluateIn(worker, fill(5));
    const full = worker.instance.sizeBytes;
    expect(full - before).toBeGreaterThanOrEqual(4 * MIB);
    await evaluateIn(worker, `batch.deleteMany(store.open('a'), ['k0', 'k1'])`);
    // The call itself may change a few more blocks of memory, which count too.
    expect((full - worker.instance.sizeBytes) / MIB).toBeCloseTo(2, 1);

    for (const [count, cause] of [
      [15, 'together are over'],
      [1000, 'store is over'],
    ]) {
      const { failure } = await (await checkedWorker(program)).call('evaluate', [fill(count)]);
      expect(failure).toEqual({ kind: 'memory', message: expect.stringContaining(cause) });
    }
  });
});
