// One machine serves many guests, and none may find a trace of another.
import {
  buildGuest,
  buildWasiGuest,
  bundleOf,
  callOf,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';

const RealInstance = WebAssembly.Instance;
let instantiated = 0;

beforeAll(() => {
  WebAssembly.Instance = new Proxy(RealInstance, {
    construct: (target, args) => (instantiated++, Reflect.construct(target, args)),
  });
});
afterAll(() => void (WebAssembly.Instance = RealInstance));

const OTHER = { ...TEST_ORIGIN, args: ['other'], env: { SECRET: 'plum' }, at: 5 };

/** Has one guest make these calls, and gives the outcome of another's call. */
async function afterAnother(program, calls, call) {
  const other = await program.instantiate(OTHER);
  for (const each of calls) expect(await other.call(each)).toMatchObject({ ok: true });
  const before = instantiated;
  const next = await program.instantiate(TEST_ORIGIN);
  return { next, outcome: await next.call(call), shared: instantiated === before };
}

const programWith = async (module) =>
  programOf(
    await bundleOf(`(component
      (core module $M (memory 1) ${module})
      (core instance $m (instantiate $M))
      (func (export "f") (result s32) (canon lift (core func $m "f"))))`),
  );

test('variables, files, open descriptors and the environment do not carry over', async () => {
  const program = await programOf(await bundleOf(await buildWasiGuest('wasi-probe')));
  const source = `globalThis.kept = [process.env.SECRET, root(), stdout.getStdout()];
    root().createDirectoryAt('private')`;
  const probe = `return [globalThis.kept, process.env, root().readDirectory().readDirectoryEntry()]`;
  expect(
    await afterAnother(program, [callOf('evaluate', [source])], callOf('evaluate', [probe])),
  ).toMatchObject({
    shared: true,
    outcome: { result: '[null,{"COLOR":"teal"},null]' },
  });
});

test('handles do not carry over', async () => {
  const program = await programOf(await bundleOf(await buildGuest('ledger')));
  const open = callOf('test:ledger/api/account/new', ['ann', 5]);
  const { next, outcome, shared } = await afterAnother(program, [open, open], open);
  expect([shared, outcome]).toEqual([true, { ok: true, result: 1 }]);
  expect(next.checkHandle(2, 'test:ledger/api/account')).toBe('this worker has no resource 2');
});

test.each([
  [
    'a global',
    true,
    `(global $g (mut i32) (i32.const 7))
      (func (export "f") (result i32) (global.get $g) (global.set $g (i32.const 0)))`,
  ],
  [
    'the size of a memory',
    true,
    `(func (export "f") (result i32) (i32.add (i32.const 6) (memory.grow (i32.const 1))))`,
  ],
  [
    'a dropped segment',
    true,
    `(data $d "\\07") (func (export "f") (result i32)
      (memory.init $d (i32.const 0) (i32.const 0) (i32.const 1)) (data.drop $d)
      (i32.load (i32.const 0)))`,
  ],
  [
    'a table',
    false,
    `(table 1 funcref) (elem declare func $f) (func $f (export "f") (result i32)
      (i32.mul (i32.const 7) (ref.is_null (table.get (i32.const 0))))
      (table.set (i32.const 0) (ref.func $f)))`,
  ],
])('%s does not carry over (shared: %s)', async (_, expected, module) => {
  const { outcome, shared } = await afterAnother(
    await programWith(module),
    [callOf('f')],
    callOf('f'),
  );
  expect([shared, outcome]).toEqual([expected, { ok: true, result: 7 }]);
});

test.each([
  [
    'a vector',
    `(global $g (mut v128) (v128.const i32x4 7 0 0 0)) (func (export "f") (result i32)
      (i32x4.extract_lane 0 (global.get $g)) (global.set $g (v128.const i32x4 0 0 0 0)))`,
  ],
  [
    'a function',
    `(type $t (func (result i32))) (global $g (mut (ref null $t)) (ref.func $count))
      (func $count (type $t)
        (i32.store (i32.const 0) (i32.add (i32.load (i32.const 0)) (i32.const 7)))
        (i32.load (i32.const 0)))
      (func (export "f") (result i32) (call_ref $t (global.get $g)) (global.set $g (ref.null $t)))`,
  ],
])('a guest with %s in a global serves one worker only', async (_, module) => {
  const program = await programWith(module);
  for (let worker = 0; worker < 3; worker++) {
    const instance = await program.instantiate(TEST_ORIGIN);
    expect(await instance.call(callOf('f'))).toEqual({ ok: true, result: 7 });
    instance.dispose();
  }
});

test('a memory that has grown is zeroed for the snapshot that it takes', async () => {
  const program = await programWith(`(func (export "f") (result i32)
    (if (i32.eq (memory.size) (i32.const 1)) (then (return (memory.grow (i32.const 1)))))
    (i32.load (i32.const 70000)) (i32.store (i32.const 70000) (i32.const 9)))`);
  const used = await program.instantiate(TEST_ORIGIN);
  await used.call(callOf('f'));
  const snapshot = await used.snapshot();
  await used.call(callOf('f'));
  used.dispose();
  const before = instantiated;
  const restored = await program.restore(snapshot);
  expect(instantiated).toBe(before);
  expect(await restored.call(callOf('f'))).toEqual({ ok: true, result: 0 });
});

describe('on a machine that another guest has grown', () => {
  const grows = `(if (i32.eqz (local.get 0)) (then (return (memory.grow (i32.const 1)))))`;
  async function past(access) {
    const bundle = await bundleOf(`(component
      (core module $M (memory 1) (func (export "f") (param i32) (result i32) ${grows} ${access}))
      (core instance $m (instantiate $M))
      (func (export "f") (param "at" u32) (result s32) (canon lift (core func $m "f"))))`);
    const { outcome } = await afterAnother(
      await programOf(bundle),
      [callOf('f', [0])],
      callOf('f', [70_000]),
    );
    return { outcome, cold: await (await programOf(bundle)).instantiate(TEST_ORIGIN) };
  }

  test('a write past the end of memory still fails', async () => {
    const { outcome } = await past('(i32.store (local.get 0) (i32.const 1)) (i32.const 0)');
    expect(outcome.failure.message).toMatch(/out of bounds/);
  });

  test('a read past the end that was answered replays on a new machine', async () => {
    const { outcome, cold } = await past('(i32.load (local.get 0))');
    expect((await cold.call(callOf('f', [70_000]))).ok).toBe(false);
    expect(await cold.call(callOf('f', [70_000], { mode: 'replay' }))).toEqual(outcome);
  });
});
