// An instance that is given up may become another worker's, which must find no trace of it.
import { deserialize } from 'node:v8';
import {
  buildGuest,
  buildWasiGuest,
  bundleOf,
  callOf,
  programOf,
  TEST_ORIGIN,
} from '@keelson/testing';
import { unpack } from './container';

const RealInstance = WebAssembly.Instance;
let instantiated = 0;

beforeAll(() => {
  WebAssembly.Instance = new Proxy(RealInstance, {
    construct: (target, args) => (instantiated++, Reflect.construct(target, args)),
  });
});
afterAll(() => void (WebAssembly.Instance = RealInstance));

const OTHER = { ...TEST_ORIGIN, args: ['other'], env: { SECRET: 'plum' }, at: 5 };

async function stateOf(instance) {
  const { parts } = await unpack('snapshot', 'keelson-snapshot/1', await instance.snapshot());
  return deserialize(parts[0]);
}

/** Gives up an instance after these calls, and makes the next one. */
async function successorOf(program, calls) {
  const used = await program.instantiate(OTHER);
  for (const call of calls) expect(await used.call(call)).toMatchObject({ ok: true });
  const pristine = await stateOf(await program.instantiate(TEST_ORIGIN));
  used.dispose();
  const before = instantiated;
  const next = await program.instantiate(TEST_ORIGIN);
  const reused = instantiated === before;
  expect(await stateOf(next)).toEqual(pristine);
  return { next, reused };
}

const programWith = async (module) =>
  programOf(
    await bundleOf(`(component
      (core module $M (memory 1) ${module})
      (core instance $m (instantiate $M))
      (func (export "f") (result s32) (canon lift (core func $m "f"))))`),
  );

test('variables, files, open descriptors and the environment are wiped', async () => {
  const program = await programOf(await bundleOf(await buildWasiGuest('wasi-probe')));
  const source = `globalThis.kept = [process.env.SECRET, root(), stdout.getStdout()];
    root().createDirectoryAt('private')`;
  const { next, reused } = await successorOf(program, [callOf('evaluate', [source])]);
  expect(reused).toBe(true);
  const probe = `return [globalThis.kept, process.env, root().readDirectory().readDirectoryEntry()]`;
  expect(await next.call(callOf('evaluate', [probe]))).toMatchObject({
    result: '[null,{"COLOR":"teal"},null]',
  });
});

test('handles are wiped', async () => {
  const program = await programOf(await bundleOf(await buildGuest('ledger')));
  const open = callOf('test:ledger/api/account/new', ['ann', 5]);
  const { next, reused } = await successorOf(program, [open, open]);
  expect(reused).toBe(true);
  expect(next.checkHandle(1, 'test:ledger/api/account')).toBe('this worker has no resource 1');
  expect(await next.call(open)).toEqual({ ok: true, result: 1 });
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
    false,
    `(func (export "f") (result i32) (i32.add (i32.const 6) (memory.grow (i32.const 1))))`,
  ],
  [
    'a dropped segment',
    false,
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
])('%s does not carry over (reused: %s)', async (_, expected, module) => {
  const { next, reused } = await successorOf(await programWith(module), [callOf('f')]);
  expect(reused).toBe(expected);
  expect(await next.call(callOf('f'))).toEqual({ ok: true, result: 7 });
});

test.each([
  [
    'a vector',
    `(global $g (mut v128) (v128.const i32x4 7 0 0 0)) (func (export "f") (result i32)
      (i32x4.extract_lane 0 (global.get $g)) (global.set $g (v128.const i32x4 0 0 0 0)))`,
  ],
  [
    // Wiping it would hand out a function of the instance that all are compared with.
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
