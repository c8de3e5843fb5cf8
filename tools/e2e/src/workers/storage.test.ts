// The shared log, `keepHistory`, `expireAfter` and `maxWorkers`, on real processes.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { connectBus, jetstreamStore } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, eventually, spawnCli, startKeelson, untilReady } from '@keelson/testing';

let keelson, client, bus, store, wasm;

async function attach({ nats }) {
  await Promise.all([client?.close(), bus?.close()]);
  client = await connect(nats);
  bus = await connectBus({ servers: [nats] }, 'test');
  store = jetstreamStore(bus);
}

beforeAll(async () => {
  wasm = await readFile(await buildGuest('notebook'));
  keelson = await startKeelson({ args: ['--limit-log-bytes', '256KiB'] });
  await attach(keelson.endpoints);
});

afterAll(async () => {
  await Promise.all([client?.close(), bus?.close()]);
  await keelson?.stop();
});

const upload = async (name, settings = {}) =>
  (await client.upload('/registry/add', { name, wasm, ...settings })).id;
const manage = (name, component, worker, args = {}) =>
  client.call(`/lifecycle/${name}`, { component, worker, ...args }, { confirm: true });
const write = (component, worker, line, idempotency_key?) =>
  client.worker(component, worker).with({ idempotency_key }).call('write', line);
const read = (component, worker) => client.worker(component, worker).call('read');
const pagesOf = async (id, worker) =>
  (await store.worker('journals', id, worker).batch(1)).map(({ data }) =>
    JSON.parse(Buffer.from(data).toString()),
  );
const trimmed = (component, worker, calls) =>
  eventually(async () => {
    const { entries } = await manage('oplog', component, worker);
    expect(entries[0]).toMatchObject({
      type: 'trim',
      note: expect.stringContaining(`call ${calls};`),
    });
  });

const BUSY = Array.from({ length: 24 }, (_, at) => `busy-${at}`);
const ROUNDS = 60;
const LINES = Array.from({ length: ROUNDS }, (_, at) => `line ${at}`);

describe('busy workers', () => {
  let id;

  beforeAll(async () => {
    id = await upload('crowd', { reads: ['read'] });
    await Promise.all(
      BUSY.map(async (worker) => {
        for (const line of LINES) await write('crowd', worker, line, line);
      }),
    );
  });

  test('share appends, in a log that stays within its limit', async () => {
    const journals = await Promise.all(BUSY.map((worker) => pagesOf(id, worker)));
    expect(journals.flat().length).toBeLessThan((BUSY.length * ROUNDS) / 2);
    const behind = journals.filter((pages) => pages.at(-1).summary.calls < ROUNDS);
    expect(behind.length).toBeGreaterThan(0);
    for (const pages of behind) expect(pages.at(-1)).toMatchObject({ format: 2, continues: {} });
    const logged = await store.log((await store.logs())[0]).batch(1);
    expect(Buffer.concat(logged.map(({ data }) => data)).length).toBeLessThan(256 * 1024);
  });

  test('are seen truly by a listing, `get`, the oplog, a repeat, a fork and a read', async () => {
    const { workers } = await client.call('/lifecycle/list', { component: 'crowd' });
    expect(workers.map(({ calls }) => calls)).toEqual(BUSY.map(() => ROUNDS));
    for (const worker of BUSY.slice(0, 6)) {
      expect(await manage('get', 'crowd', worker)).toMatchObject({ calls: ROUNDS });
      const { entries } = await manage('oplog', 'crowd', worker, { reverse: true, count: 40 });
      expect(entries.map(({ params }) => params[0])).toEqual(LINES.toReversed().slice(0, 40));
      expect(await write('crowd', worker, LINES.at(-1), LINES.at(-1))).toBe(ROUNDS);
      await manage('fork', 'crowd', worker, { to: `${worker}-fork` });
      for (const each of [worker, `${worker}-fork`])
        expect(await read('crowd', each)).toEqual(LINES);
    }
  });

  test('can be deleted', async () => {
    await manage('delete', 'crowd', BUSY.at(-1));
    expect(await write('crowd', BUSY.at(-1), 'anew')).toBe(1);
  });
});

describe('keepHistory', () => {
  let id, handle;

  beforeAll(async () => {
    id = await upload('diary', { keep_history: '1s' });
    await manage('add', 'diary', 'mine', { args: ['x'], env: { A: 'b' } });
    handle = await client.worker('diary', 'mine').call('tally/new', 'pages');
    await client.worker('diary', 'mine').call('tally/bump', handle, 5);
    await write('diary', 'mine', 'a private line', 'first');
    await write('diary', 'mine', 'second');
    await trimmed('diary', 'mine', 4);
  });

  test('takes the entries and all but the last checkpoint out of the store', async () => {
    await write('diary', 'mine', 'third');
    await trimmed('diary', 'mine', 5);
    await eventually(async () => {
      const pages = await pagesOf(id, 'mine');
      expect(pages.flatMap(({ entries }) => entries).filter(({ type }) => type === 'call')).toEqual(
        [],
      );
      const kept = pages.flatMap(({ blobs = [] }) => blobs);
      const folder = kept[0].slice(0, kept[0].indexOf('journal-'));
      expect((await store.blobs.list(folder)).sort()).toEqual(kept.sort());
    });
    expect(await manage('get', 'diary', 'mine')).toMatchObject({
      calls: 5,
      args: ['x'],
      env: { A: 'b' },
    });
    const { entries } = await manage('oplog', 'diary', 'mine', { reverse: true });
    expect(entries.map(({ type }) => type)).toEqual(['trim']);
  });

  test('refuses by name what needs the trimmed part, and does what does not', async () => {
    await upload('diary');
    const refusal = { status: 409, message: expect.stringContaining('trimmed (keepHistory)') };
    for (const [name, args] of [
      ['revert', { calls: 1 }],
      ['fork', { to: 'early', at: 4 }],
      ['update', { target_version: 1, mode: 'auto' }],
    ]) {
      await expect(manage(name, 'diary', 'mine', args)).rejects.toMatchObject(refusal);
    }
    await manage('fork', 'diary', 'mine', { to: 'copy' });
    expect(await write('diary', 'copy', 'other', 'first')).toBe(4);
    await manage('update', 'diary', 'copy', { target_version: 1, mode: 'manual' });
    await manage('simulated_crash', 'diary', 'copy');
    expect(await read('diary', 'copy')).toEqual(['a private line', 'second', 'third', 'other']);
  });

  test('`component get` tells what the workers store', async () => {
    const { stored } = JSON.parse(
      (await keelson.cli(['component', 'get', '-c', 'diary', '--format', 'json'])).stdout,
    );
    expect(stored).toMatchObject({ workers: 2, exact: true });
    const [checkpoint] = (await pagesOf(id, 'mine')).flatMap(({ blobs = [] }) => blobs).slice(1);
    expect(stored.bytes).toBeGreaterThan(2 * (await store.blobs.get(checkpoint)).length);
  });

  test('a backup and a kill keep logs, checkpoints, keys, handles and what is due', async () => {
    await Promise.all(BUSY.slice(0, -1).map((worker) => write('crowd', worker, 'last')));
    await upload('doomed', { expire_after: '8s' });
    await write('doomed', 'one', 'x');
    const [file, data] = [join(keelson.folder, 'backup'), join(keelson.folder, 'restored')];
    const backup = await keelson.cli(['backup', file, '--nats', keelson.endpoints.nats]);
    expect(backup).toMatchObject({ code: 0 });
    await keelson.restart();
    expect(await keelson.cli(['restore', file, '--data', data])).toMatchObject({ code: 0 });
    const restored = spawnCli(['up', '--ports', 'auto', '--data', data]);
    try {
      for (const endpoints of [await untilReady(restored, data), keelson.endpoints]) {
        await attach(endpoints);
        for (const worker of BUSY.slice(4, -1))
          expect(await read('crowd', worker)).toEqual([...LINES, 'last']);
        expect(await write('diary', 'mine', 'a private line', 'first')).toBe(1);
        expect(await client.worker('diary', 'mine').call('tally/bump', handle, 1)).toBe(6);
        await eventually(() =>
          expect(manage('get', 'doomed', 'one')).rejects.toMatchObject({ status: 404 }),
        );
      }
      await eventually(async () => expect(await store.logs()).toEqual([]), 60_000);
    } finally {
      await restored.kill();
    }
  });
});

test('expireAfter deletes an idle worker, and not one that is read or has a call queued', async () => {
  const id = await upload('visits', { expire_after: '2s', reads: ['read'] });
  await manage('add', 'visits', 'waiting');
  await manage('interrupt', 'visits', 'waiting');
  await manage('invoke', 'visits', 'waiting', { function: 'write', params: ['q'], detach: true });
  await write('visits', 'read', 'kept');
  await write('visits', 'idle', 'lost');
  await eventually(async () => {
    expect(await read('visits', 'read')).toEqual(['kept']);
    const { workers } = await client.call('/lifecycle/list', { component: 'visits' });
    expect(workers.map(({ worker }) => worker)).toEqual(['read', 'waiting']);
  });
  await eventually(async () =>
    expect(JSON.stringify(await pagesOf(id, 'idle'))).not.toContain('lost'),
  );
});

test('maxWorkers refuses a new worker by any way, until one is deleted', async () => {
  await upload('few', { max_workers: 5 });
  const names = Array.from({ length: 20 }, (_, at) => `w${at}`);
  const outcomes = await Promise.allSettled(names.map((name) => write('few', name, 'x')));
  const made = names.filter((_name, at) => outcomes[at].status === 'fulfilled');
  expect(made).toHaveLength(5);
  const refusal = { status: 429, message: expect.stringContaining('limit of 5 workers') };
  await expect(write('few', 'more', 'x')).rejects.toMatchObject(refusal);
  await expect(manage('add', 'few', 'more')).rejects.toMatchObject(refusal);
  await expect(manage('fork', 'few', made[0], { to: 'more' })).rejects.toMatchObject(refusal);
  expect(await write('few', made[0], 'y')).toBe(2);
  await manage('delete', 'few', made[0]);
  expect(await write('few', 'more', 'x')).toBe(1);
});
