// Checkpoints hold snapshots, so one must open after any upgrade. If the first two tests fail after
// an upgrade of jco or a change to the host's state, the format needs a migration.
import { readFile } from 'node:fs/promises';
import { jest } from '@jest/globals';
import { buildGuest, bundleOf, callOf, programOf, TEST_ORIGIN } from '@keelson/testing';
import { ByteReader, encodeSized } from './binary/bytes';
import { readBundle } from './bundle';
import { pack, unpack } from './container';

const FORMAT = 'keelson-snapshot/2';

/** It keeps a count in a global and in memory, gives out two kinds of resource, and holds stdout. */
const KEEPER = `(component
  (import "wasi:io/streams@0.2.0" (instance $streams (export "output-stream" (type (sub resource)))))
  (alias export $streams "output-stream" (type $stream))
  (import "wasi:cli/stdout@0.2.0" (instance $stdout
    (alias outer 1 $stream (type $outer))
    (export "output-stream" (type $own (eq $outer)))
    (export "get-stdout" (func (result (own $own))))))
  (type $a (resource (rep i32)))
  (type $b (resource (rep i32)))
  (core func $stdout (canon lower (func $stdout "get-stdout")))
  (core func $close (canon resource.drop $stream))
  (core func $new-a (canon resource.new $a))
  (core func $new-b (canon resource.new $b))
  (core module $m
    (import "" "stdout" (func $stdout (result i32)))
    (import "" "close" (func $close (param i32)))
    (import "" "new-a" (func $new-a (param i32) (result i32)))
    (import "" "new-b" (func $new-b (param i32) (result i32)))
    (memory 1)
    (global $count (mut i64) (i64.const 0))
    (func (export "a") (result i32) (call $new-a (i32.const 7)))
    (func (export "b") (result i32)
      (i32.store (i32.const 8192) (call $stdout))
      (global.set $count (i64.const 100))
      (call $new-b (i32.const 20)))
    (func (export "sum") (param i32 i32) (result i32)
      (call $close (i32.load (i32.const 8192)))
      (i32.add (i32.wrap_i64 (global.get $count)) (i32.add (local.get 0) (local.get 1)))))
  (core instance $i (instantiate $m (with "" (instance
    (export "stdout" (func $stdout)) (export "close" (func $close))
    (export "new-a" (func $new-a)) (export "new-b" (func $new-b))))))
  (func $a (result (own $a)) (canon lift (core func $i "a")))
  (func $b (result (own $b)) (canon lift (core func $i "b")))
  (func $sum (param "a" (borrow $a)) (param "b" (borrow $b)) (result u32) (canon lift (core func $i "sum")))
  (component $api
    (import "ia" (type $ia (sub resource)))
    (import "ib" (type $ib (sub resource)))
    (import "fa" (func $fa (result (own $ia))))
    (import "fb" (func $fb (result (own $ib))))
    (import "fsum" (func $fsum (param "a" (borrow $ia)) (param "b" (borrow $ib)) (result u32)))
    (export $ea "a" (type $ia))
    (export $eb "b" (type $ib))
    (export "make-a" (func $fa) (func (result (own $ea))))
    (export "make-b" (func $fb) (func (result (own $eb))))
    (export "sum" (func $fsum) (func (param "a" (borrow $ea)) (param "b" (borrow $eb)) (result u32))))
  (instance $api (instantiate $api (with "ia" (type $a)) (with "ib" (type $b))
    (with "fa" (func $a)) (with "fb" (func $b)) (with "fsum" (func $sum))))
  (export "test:keeper/api" (instance $api)))`;

const STORED = `{"under":0,"memories":[{"sizeBytes":65536,"steps":[2,0]}],
  "state":["object","origin",["object","args",["list","worker","--flag"],"env",["object","COLOR","teal"],
  "at",1704067200000,"seed","AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE="],
  "globals",["list",["bigint","100"]],"tables",["object","handles",["list",["list",0,2,1,true],["list",1,1,7,true],["list",2,3,20,true]],
  "numberings",["map",0,["object","next",4,"free",["list"]]]],"nextHandle",3,
  "held",["map",1,["object","resource","test:keeper/api/a","index",1,"destructor",0],
  2,["object","resource","test:keeper/api/b","index",3,"destructor",1]],
  "host",["object","args",["same",2],"env",["same",3],"monotonicNs",["bigint","0"],"epochMs",1704067200000,
  "seed","AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=","madeUpSeeds",0,
  "files",["object","inodes",["map",1,["object","type","directory","entries",["map"],
  "parent",1,"id",1,"links",1,"opens",0,
  "accessed",["object","seconds",["bigint","1704067200"],"nanoseconds",0],"modified",["same",21]]],
  "nextId",2,"nextOrder",0,"usedBytes",0],
  "captures",["map",0,["object","lastRep",1,"resources",["map",1,["object","kind","stdout"]]]],
  "outbox",["list"],"unweighedBytes",0],"ranMain",false]}`;

const call = (instance, name, params = []) =>
  instance.call(callOf(`test:keeper/api/${name}`, params, { at: TEST_ORIGIN.at }));

test('a snapshot is written as it always has been', async () => {
  const instance = await (await programOf(await bundleOf(KEEPER))).instantiate(TEST_ORIGIN);
  for (const name of ['make-a', 'make-b']) await call(instance, name);
  const reader = new ByteReader(await instance.snapshot());
  const [structure] = await unpack('snapshot', FORMAT, reader.take(reader.number()));
  const saved = JSON.parse(Buffer.from(structure).toString());
  expect(saved).toEqual({ ...JSON.parse(STORED), component: expect.any(String) });
});

test('a stored snapshot opens', async () => {
  const bundle = await bundleOf(KEEPER);
  const { component } = (await readBundle(bundle)).manifest;
  const block = Buffer.alloc(4096);
  block[0] = 2;
  const structure = Buffer.from(JSON.stringify({ component, ...JSON.parse(STORED) }));
  const snapshot = Uint8Array.from(encodeSized(await pack(FORMAT, [structure, block])));
  const instance = await (await programOf(bundle)).restore(snapshot);
  expect(await call(instance, 'sum', [1, 2])).toEqual({ ok: true, result: 127 });
});

test('a snapshot opens in a bundle that a changed pass has made of the same component', async () => {
  const file = await buildGuest('ledger');
  const before = await bundleOf(file);
  const instance = await (await programOf(before)).instantiate(TEST_ORIGIN);
  await instance.call(callOf('test:ledger/api/account/new', ['ann', 10]));

  const pass = await import('./prepare/recursion');
  jest.resetModules();
  jest.unstable_mockModule('./prepare/recursion', () => ({
    findRecursion: (...given) => ({ ...pass.findRecursion(...given), isCycle: () => true }),
  }));
  const { prepareComponent } = await import('./prepare');
  const { bundle } = await prepareComponent(await readFile(file), { stubImports: false });
  const codeBytes = async (each) =>
    [...(await readBundle(each)).modules.values()].reduce((sum, { length }) => sum + length, 0);
  expect(await codeBytes(bundle)).toBeGreaterThan(await codeBytes(before));

  const restored = await (await programOf(bundle)).restore(await instance.snapshot());
  const deposit = callOf('test:ledger/api/account/deposit', [1, 5]);
  expect(await restored.call(deposit)).toMatchObject({ ok: true, result: 15 });
});
