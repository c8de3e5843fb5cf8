import { buildGuest, bundleOf, checkedWorker, programOf } from '@keelson/testing';
import type { Program } from './contract';

const API = 'test:ledger/api';
const ACCOUNT = `${API}/account`;
let program: Program;

beforeAll(async () => {
  program = await programOf(await bundleOf(await buildGuest('ledger')));
});

async function withAccounts(...names: string[]) {
  const worker = await checkedWorker(program);
  for (const [at, name] of names.entries()) await worker.result(`${ACCOUNT}/new`, [name, 10 ** at]);
  return worker;
}

test('each handle leads to its own resource', async () => {
  const worker = await withAccounts('ann', 'bo');
  expect(await worker.result(`${ACCOUNT}/deposit`, [2, 5])).toBe(15);
  expect(await worker.result(`${ACCOUNT}/describe`, [1])).toBe('ann: 1');
  expect(await worker.result(`${ACCOUNT}/then`, [1])).toBe('then');
  expect(await worker.result(`${ACCOUNT}/name`)).toBe('account');
});

test('a dropped handle is refused, and its number is not used again', async () => {
  const worker = await withAccounts('ann');
  expect(await worker.result(`${ACCOUNT}/drop`, [1])).toBeNull();
  expect(await worker.result(`${ACCOUNT}/new`, ['bo', 0])).toBe(2);
  expect(worker.instance.checkHandle(1, ACCOUNT)).toBe('resource 1 has been dropped or moved');
  expect(worker.instance.checkHandle(2, ACCOUNT)).toBeUndefined();
  expect(worker.instance.checkHandle(3, ACCOUNT)).toBe('this worker has no resource 3');
  expect(worker.instance.checkHandle(2, `${API}/receipt`)).toMatch(/is a .*account.*not a/);
  await expect(worker.result(`${ACCOUNT}/drop`, [1])).rejects.toThrow('dropped or moved');
});

test('an owned parameter moves, and a borrowed one stays', async () => {
  const worker = await withAccounts('ann', 'bo', 'cy');
  expect(await worker.result(`${ACCOUNT}/total`, [[1, 2, 2]])).toBe(21);
  expect(await worker.result(`${ACCOUNT}/merge`, [1, 2])).toBe(4);
  expect(await worker.result(`${ACCOUNT}/describe`, [4])).toBe('ann+bo: 11');
  await worker.result(`${ACCOUNT}/absorb`, [3, 4]);
  expect(await worker.result(`${ACCOUNT}/describe`, [3])).toBe('cy: 111');
  for (const moved of [1, 2, 4]) expect(worker.instance.checkHandle(moved, ACCOUNT)).toBeDefined();
});

test.each(['merge', 'absorb'])('%s cannot be given one handle twice', async (name) => {
  const worker = await withAccounts('ann');
  await expect(worker.result(`${ACCOUNT}/${name}`, [1, 1])).rejects.toThrow('passed twice');
});

test('handles come back inside other values, from the number that was set', async () => {
  const worker = await withAccounts();
  expect(await worker.result(`${API}/open-all`, [['ann', '']])).toEqual({
    ok: [
      { label: 'ann', account: 1 },
      { label: '', account: null },
    ],
  });
  worker.instance.nextHandle = 50;
  worker.instance.nextHandle = 7;
  const restored = await program.restore(await worker.instance.snapshot());
  expect(restored.nextHandle).toBe(50);
});

// A constructor and a destructor that sleep, and a guest that follows the canonical ABI for `own`.
const SLEEPER = `(component
  (import "wasi:io/poll@0.2.3" (instance $poll
    (export "pollable" (type $p (sub resource)))
    (export "[method]pollable.block" (func (param "self" (borrow $p))))))
  (alias export $poll "pollable" (type $pollable))
  (import "wasi:clocks/monotonic-clock@0.2.3" (instance $clock
    (export "pollable" (type $p (eq $pollable)))
    (export "subscribe-duration" (func (param "when" u64) (result (own $p))))))
  (core module $Life
    (import "" "after" (func $after (param i64) (result i32)))
    (import "" "block" (func $block (param i32)))
    (global $dropped (mut i32) (i32.const 0))
    (func $nap (export "nap") (call $block (call $after (i64.const 5000000))))
    (func (export "destroy") (param i32) (call $nap) (global.set $dropped (local.get 0)))
    (func (export "dropped") (result i32) (global.get $dropped)))
  (core func $after (canon lower (func $clock "subscribe-duration")))
  (core func $block (canon lower (func $poll "[method]pollable.block")))
  (core instance $life (instantiate $Life
    (with "" (instance (export "after" (func $after)) (export "block" (func $block))))))
  (type $cell (resource (rep i32) (dtor (core func $life "destroy"))))
  (core func $new (canon resource.new $cell))
  (core func $rep (canon resource.rep $cell))
  (core module $Main
    (import "life" "nap" (func $nap))
    (import "" "new" (func $new (param i32) (result i32)))
    (import "" "rep" (func $rep (param i32) (result i32)))
    (func (export "new") (param i32) (result i32) (call $nap) (call $new (local.get 0)))
    (func (export "take") (param i32) (result i32) (call $rep (local.get 0))))
  (core instance $main (instantiate $Main (with "life" (instance $life))
    (with "" (instance (export "new" (func $new)) (export "rep" (func $rep))))))
  (func $make (param "value" u32) (result (own $cell)) (canon lift (core func $main "new")))
  (func $take (param "cell" (own $cell)) (result u32) (canon lift (core func $main "take")))
  (component $Api
    (import "t" (type $t (sub resource)))
    (import "make" (func $make (param "value" u32) (result (own $t))))
    (import "take" (func $take (param "cell" (own $t)) (result u32)))
    (export $cell "cell" (type $t))
    (export "[constructor]cell" (func $make) (func (param "value" u32) (result (own $cell))))
    (export "take" (func $take) (func (param "cell" (own $cell)) (result u32))))
  (instance $api (instantiate $Api
    (with "t" (type $cell)) (with "make" (func $make)) (with "take" (func $take))))
  (export "a:b/api" (instance $api))
  (func (export "dropped") (result u32) (canon lift (core func $life "dropped"))))`;

test.each(['set', 'math', 'object', 'promise'])('a resource may be named %s', async (name) => {
  const worker = await checkedWorker(
    await programOf(await bundleOf(SLEEPER.replaceAll('cell', name))),
  );
  expect(await worker.result(`a:b/api/${name}/new`, [41])).toBe(1);
  expect(await worker.result('a:b/api/take', [1])).toBe(41);
});

test('constructors and destructors may wait, and only a call drops a resource', async () => {
  const worker = await checkedWorker(await programOf(await bundleOf(SLEEPER)));
  for (const value of [41, 42, 43]) await worker.result('a:b/api/cell/new', [value]);
  expect(await worker.result('a:b/api/take', [3])).toBe(43);
  expect(await worker.result('dropped')).toBe(0);
  await worker.result('a:b/api/cell/drop', [2]);
  expect(await worker.result('dropped')).toBe(42);
});
