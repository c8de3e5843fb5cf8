import { bundleOf, checkedWorker, programOf } from '@keelson/testing';

// Two components composed into one. `step` makes a cell in the other, lends the one it kept from
// the call before back to it, and drops that. It gives ten times that cell's value, plus the sum
// of all the values dropped so far.
const COMPOSED = `(component
  (component $Provider
    (core module $Count
      (global $sum (mut i32) (i32.const 0))
      (func (export "destroy") (param i32) (global.set $sum (i32.add (global.get $sum) (local.get 0))))
      (func (export "sum") (result i32) (global.get $sum))
      (func (export "read") (param i32) (result i32) (local.get 0)))
    (core instance $count (instantiate $Count))
    (type $r (resource (rep i32) (dtor (core func $count "destroy"))))
    (core func $new (canon resource.new $r))
    (core module $Make (import "" "new" (func $new (param i32) (result i32)))
      (func (export "make") (param i32) (result i32) (call $new (local.get 0))))
    (core instance $make (instantiate $Make (with "" (instance (export "new" (func $new))))))
    (export $cell "cell" (type $r))
    (func (export "make") (param "n" u32) (result (own $cell)) (canon lift (core func $make "make")))
    (func (export "read") (param "c" (borrow $cell)) (result u32) (canon lift (core func $count "read")))
    (func (export "sum") (result u32) (canon lift (core func $count "sum"))))
  (component $User
    (import "cells" (instance $i
      (export "cell" (type $cell (sub resource)))
      (export "make" (func (param "n" u32) (result (own $cell))))
      (export "read" (func (param "c" (borrow $cell)) (result u32)))
      (export "sum" (func (result u32)))))
    (alias export $i "cell" (type $cell))
    (core func $make (canon lower (func $i "make")))
    (core func $read (canon lower (func $i "read")))
    (core func $sum (canon lower (func $i "sum")))
    (core func $drop (canon resource.drop $cell))
    (core module $M
      (import "" "make" (func $make (param i32) (result i32)))
      (import "" "read" (func $read (param i32) (result i32)))
      (import "" "sum" (func $sum (result i32)))
      (import "" "drop" (func $drop (param i32)))
      (global $kept (mut i32) (i32.const 0))
      (func (export "step") (param $n i32) (result i32) (local $old i32)
        (local.set $old (global.get $kept))
        (global.set $kept (call $make (local.get $n)))
        (if (i32.eqz (local.get $old)) (then (return (i32.const 0))))
        (i32.mul (call $read (local.get $old)) (i32.const 10))
        (call $drop (local.get $old))
        (i32.add (call $sum))))
    (core instance $m (instantiate $M (with "" (instance (export "make" (func $make))
      (export "read" (func $read)) (export "sum" (func $sum)) (export "drop" (func $drop))))))
    (func (export "step") (param "n" u32) (result u32) (canon lift (core func $m "step"))))
  (instance $provider (instantiate $Provider))
  (instance $user (instantiate $User (with "cells" (instance $provider))))
  (export "step" (func $user "step")))`;

test('resources move and are lent between composed components, and survive snapshots', async () => {
  const worker = await checkedWorker(await programOf(await bundleOf(COMPOSED)));
  expect(await worker.result('step', [3])).toBe(0);
  expect(await worker.result('step', [4])).toBe(33);
  expect(await worker.result('step', [5])).toBe(47);
});
