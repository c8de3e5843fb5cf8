// Copies of workers whose guests are hard to copy: their types change, or no snapshot holds them.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { journalStreamOf, jetstreamApi } from '@keelson/bus';
import { connect } from '@keelson/client';
import { assemble, buildGuest, buildWasiGuest, eventually, startNats } from '@keelson/testing';
import { startRig } from './rig';

let nats, rig, scratch;

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'keelson-history-'));
  nats = await startNats();
  rig = await startRig(nats.url, {});
});

afterAll(async () => {
  await rig?.stop();
  await nats?.stop();
  await rm(scratch, { recursive: true, force: true });
});

const confirm = { confirm: true };

function transact(action, tx_id) {
  const subject = rig.bus.subjects.internal('transactions');
  return rig.bus.request({ action, uri: '/', tx_id }, { subject });
}

describe('after an update that gives a record an optional field', () => {
  const SOURCE = `const seen = [];
    let data;
    class Box {
      count = 0;
      bump() { return ++this.count; }
    }
    export const api = {
      Box,
      add: ({ name, weight }) => seen.push(name + ':' + (weight ?? 'none')),
      read: () => seen,
      saveSnapshot: () => data,
      loadSnapshot: (bytes) => void (data = bytes),
    };`;

  beforeAll(async () => {
    for (const [version, more] of ['', ', weight: option<f64>'].entries()) {
      const folder = join(scratch, `items-${version}`);
      await mkdir(folder);
      await writeFile(join(folder, 'guest.js'), SOURCE);
      await writeFile(
        join(folder, 'world.wit'),
        `package test:items;
        interface api {
          record item { name: string${more} }
          resource box { constructor(item: item); bump: func() -> u32; }
          add: func(item: item) -> u32;
          read: func() -> list<string>;
          save-snapshot: func() -> list<u8>;
          load-snapshot: func(bytes: list<u8>);
        }
        world items { export api; }`,
      );
      await rig.upload('items', await buildGuest(folder));
    }
  });

  async function onOldVersion() {
    const worker = rig.worker('items');
    await worker.do('add', { version: 0 });
    return worker;
  }

  test('calls from before it have none: stored, or in a transaction', async () => {
    const worker = await onOldVersion();
    await worker.call('add', [{ name: 'stored' }]);
    await transact('begin_tx', 'items');
    await worker.call('add', [{ name: 'tentative' }], { tx_id: 'items' });
    await worker.do('update', { target_version: 1 });
    expect((await transact('commit_tx', 'items'))[0]).toBe(200);
    const expected = ['stored:none', 'tentative:none'];
    expect(await worker.call('read')).toEqual(expected);
    await worker.do('simulated_crash');
    expect(await worker.call('read')).toEqual(expected);
  });

  test('a request that is sent again with its key gets the first answer', async () => {
    const worker = await onOldVersion();
    const add = (item) => worker.attempt('add', [item], { idempotency_key: 'k' });
    const first = await add({ name: 'a' });
    await worker.do('update', { target_version: 1 });
    expect([await add({ name: 'a' }), await add({ name: 'a', weight: null })]).toEqual([
      first,
      first,
    ]);
    for (const other of [{ name: 'b' }, { name: 'a', weight: 1 }])
      expect((await add(other))[0]).toBe(409);
    expect(await worker.call('read')).toEqual(['a:none']);
  });

  test('bytes count as bytes, as an argument, a result and a saved state, and are stored so', async () => {
    const worker = await onOldVersion();
    const bytes = Uint8Array.from({ length: 1_100_000 }, (_, at) => 100 + (at % 150));
    const { stream } = journalStreamOf(rig.bus, worker.name);
    const storedBytes = async () =>
      (await jetstreamApi(rig.bus, `STREAM.INFO.${stream}`, {})).state.bytes;
    const before = await storedBytes();
    const client = await connect(nats.url);
    await client.worker('items', worker.name).call('load-snapshot', bytes).finally(client.close);
    await worker.call('load-snapshot', [[...bytes]]);
    await worker.do('update', { target_version: 1, mode: 'manual' });
    await worker.do('simulated_crash');
    expect(Buffer.from(await worker.call('save-snapshot')).equals(bytes)).toBe(true);
    // Four copies, in base64.
    expect((await storedBytes()) - before).toBeLessThan(4 * 1.4 * bytes.length);
  });

  test('resources that are named by large arguments are held, and stored, by their hashes', async () => {
    const worker = await onOldVersion();
    const bump = (at) => ({
      function: 'box/bump',
      constructor_args: [{ name: `${at}`.padEnd(100_000) }],
    });
    const snapshotBytes = async () =>
      (await jetstreamApi(rig.bus, 'STREAM.INFO.keelson-snapshots', {})).state.bytes;
    const before = await snapshotBytes();
    for (let at = 0; at < 30; at++) await worker.do('invoke', bump(at));
    await worker.do('update', { target_version: 1 });
    await eventually(async () => expect(await snapshotBytes()).toBeGreaterThan(before));
    expect((await snapshotBytes()) - before).toBeLessThan(15 * 100_000);
    await worker.do('simulated_crash');
    expect(await worker.do('invoke', bump(7))).toBe(2);
  });

  test('a resource is found by its old arguments, also by a queued call', async () => {
    const worker = await onOldVersion();
    const bump = { function: 'box/bump', constructor_args: [{ name: 'a' }] };
    await worker.do('invoke', bump);
    await worker.do('interrupt');
    await worker.do('invoke', { ...bump, detach: true });
    await worker.do('update', { target_version: 1 });
    await worker.do('resume');
    expect(await worker.do('invoke', bump)).toBe(3);
    const fork = rig.worker('items');
    await worker.do('fork', { to: fork.name });
    expect(await fork.do('invoke', bump)).toBe(4);
  });
});

/** Each makes a worker, and a function that counts its calls. Versions 0 and 1 are alike. */
const COUNTERS = {
  async 'runs an event loop'() {
    const file = await buildWasiGuest('wasi-probe');
    for (let version = 0; version < 2; version++) await rig.upload('loop', file);
    const worker = rig.worker('loop');
    await worker.do('add', { version: 0 });
    const main = 'for (let n = 1; stdin.getStdin().blockingRead(99n); n++) console.log(n)';
    await worker.call('evaluate', [`globalThis.main = '${main}'`]);
    return { component: 'loop', worker, call: { function: 'run', convention: 'stdio-eventloop' } };
  },

  async 'changes a table'() {
    const file = join(scratch, 'table.wasm');
    const wat = `(component
      (core module $M (table 1 funcref)
        (func (export "f") (result i32) (table.grow (ref.null func) (i32.const 1))))
      (core instance $m (instantiate $M))
      (func (export "f") (result s32) (canon lift (core func $m "f"))))`;
    await writeFile(file, await assemble(wat));
    for (let version = 0; version < 2; version++) await rig.upload('table', file);
    const worker = rig.worker('table');
    await worker.do('add', { version: 0 });
    return { component: 'table', worker, call: { function: 'f' } };
  },
};

test.each(Object.keys(COUNTERS))('a worker that %s is copied by replay', async (kind) => {
  const { component, worker, call } = await COUNTERS[kind]();
  expect(await worker.do('invoke', call)).toBe(1);
  expect(await worker.do('invoke', call, { dry_run: true })).toBe(2);

  await transact('begin_tx', component);
  expect(await worker.do('invoke', call, { tx_id: component })).toBe(2);
  expect((await transact('commit_tx', component))[0]).toBe(200);

  await worker.do('update', { target_version: 1 });
  expect(await worker.do('invoke', call)).toBe(3);
  const fork = rig.worker(component);
  await worker.do('fork', { to: fork.name });
  await worker.do('revert', { calls: 2 }, confirm);
  expect(await worker.do('invoke', call)).toBe(2);
  expect(await fork.do('invoke', call)).toBe(4);
});
