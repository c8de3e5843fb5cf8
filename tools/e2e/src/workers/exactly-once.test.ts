// Calls that are retried, moved and taken over, and deletes that meet damage.
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  appendMessage,
  journalStreamOf,
  jetstreamApi,
  latestStream,
  readMessage,
  shardOf,
  workerSubject,
} from '@keelson/bus';
import { connect, ConnectionError } from '@keelson/client';
import { withRetries } from '@keelson/client/retry';
import { MARKER } from '@keelson/journal';
import {
  assemble,
  buildGuest,
  buildWasiGuest,
  eventually,
  startNats,
  startTestService,
} from '@keelson/testing';
import { workerExecutor } from '@keelson/worker-executor';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside;

const confirm = { confirm: true };
const sent = (path) => outside.requests.filter((each) => each.path === path);

beforeAll(async () => {
  nats = await startNats();
  [rig, outside] = await Promise.all([startRig(nats.url, {}), startOutside()]);
  await rig.upload('notebook', await buildGuest('notebook'));
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
});

afterAll(async () => {
  outside?.stop();
  await rig?.stop();
  await nats?.stop();
});

test("a client's retry runs nothing twice, however many calls came in between", async () => {
  const client = await connect(nats.url);
  const bump = (amount) => ({
    action: 'call',
    uri: '/lifecycle/invoke',
    args: {
      component: 'notebook',
      worker: 'busy',
      function: 'tally/bump',
      constructor_args: ['t'],
      params: [amount],
    },
  });
  let tries = 0;
  const losingFirstReply = withRetries(
    {
      silenceMs: () => 170_000,
      async send(request) {
        const reply = await rig.bus.request(request);
        if (++tries > 1) return reply;
        const other = async () => {
          for (let count = 0; count < 67; count++)
            expect((await client.request(bump(0)))[0]).toBe(200);
        };
        await Promise.all(Array.from({ length: 150 }, other));
        await rig.worker('notebook', 'busy').do('simulated_crash');
        throw new ConnectionError('The reply was lost', true);
      },
    },
    { timeoutMs: 170_000 },
  );
  try {
    expect((await losingFirstReply(bump(100)))[2]).toBe(100);
    expect([tries, (await client.request(bump(0)))[2]]).toEqual([2, 100]);
  } finally {
    await client.close();
  }
});

test('a worker that is named in base64 is the only one acted on', async () => {
  await rig.upload('notebook', await buildGuest('notebook'), { allow_hosts: [outside.host] });
  const [named, other] = [rig.worker('notebook'), rig.worker('notebook')];
  for (const worker of [named, other]) await worker.do('add', { version: 0 });
  const args = { component: 'notebook', 'worker:base64': btoa(named.name) };
  await rig.bus.call('/lifecycle/update', { ...args, target_version: 1 });
  expect(await rig.bus.call('/lifecycle/get', args)).toMatchObject({
    worker: named.name,
    version: 1,
  });
  expect(await other.do('get')).toMatchObject({ version: 0 });
});

describe('a queued call that waits on the outside is not given up', () => {
  test('for being interrupted', async () => {
    const [worker, path] = [rig.worker('probe'), '/hold-interrupted'];
    await worker.enqueue('evaluate', [`${outside.fetch(path)}; globalThis.ran = true`]);
    for (let times = 1; times <= 6; times++) {
      await eventually(() => expect(sent(path)).toHaveLength(times));
      await worker.do('interrupt');
      await worker.do('resume');
    }
    outside.release(path);
    expect(await worker.call('evaluate', ['return globalThis.ran'])).toBe('true');
    expect(new Set(sent(path).map(({ key }) => key)).size).toBe(1);
  });

  test('for the endless loops of another worker, which leave its thread alone', async () => {
    await rig.replaceExecutor({ computeMs: 400 });
    const [worker, spinner] = [rig.worker('probe'), rig.worker('notebook')];
    const waiting = worker.attempt('evaluate', [outside.fetch('/hold-beside')]);
    await eventually(() => expect(sent('/hold-beside')).toHaveLength(1));
    for (let times = 0; times < 6; times++)
      expect((await spinner.attempt('spin', ['x']))[0]).toBe(504);
    outside.release('/hold-beside');
    expect([(await waiting)[0], sent('/hold-beside').length]).toEqual([200, 1]);
  });

  test('for a guest that only the watchdog can end', async () => {
    // Only loops and recursion spend fuel, and these 2^64 calls have neither.
    const doubling = Array.from(
      { length: 64 },
      (_, at) => `(func (call ${at + 1}) (call ${at + 1}))`,
    );
    const file = join(tmpdir(), `keelson-${randomUUID()}.wasm`);
    await writeFile(
      file,
      await assemble(`(component
        (core module $M ${doubling.join(' ')} (func) (export "f" (func 0)))
        (core instance $m (instantiate $M))
        (func (export "f") (canon lift (core func $m "f"))))`),
    );
    await rig.upload('stuck', file).finally(() => rm(file));
    const worker = rig.worker('probe');
    await worker.enqueue('evaluate', [`${outside.fetch('/hold-stuck')}; globalThis.ran = true`]);
    await eventually(() => expect(sent('/hold-stuck')).toHaveLength(1));
    expect((await rig.worker('stuck').attempt('f')).slice(0, 2)).toEqual([
      504,
      expect.stringContaining('passed the limit'),
    ]);
    outside.release('/hold-stuck');
    expect(await worker.call('evaluate', ['return ran'])).toBe('true');
    await rig.replaceExecutor({});
  });
});

test('calls that wait on the outside finish where they are when an executor joins', async () => {
  const workers = Array.from({ length: 10 }, () => rig.worker('probe'));
  const script = `${outside.fetch('/hold-joined')}; return globalThis.count = 1`;
  const first = workers.map((worker, at) =>
    worker[at % 2 ? 'attempt' : 'enqueue']('evaluate', [script]),
  );
  await eventually(() => expect(sent('/hold-joined')).toHaveLength(10));
  const [{ executor }] = rig.router.leases.current();
  const joined = await startTestService(workerExecutor, nats.url, { threads: 1 });
  try {
    await eventually(() => expect(rig.router.leases.current()).toHaveLength(2));
    const moved = workers.filter(
      ({ name }) => rig.router.leases.ownerOf(shardOf(name)).executor !== executor,
    );
    expect(moved.length).toBeGreaterThan(1);
    const next = workers.map((worker) => worker.call('evaluate', ['return ++count']));
    // By then the new owner has loaded them, and would have sent their requests again.
    await eventually(async () => {
      const newcomer = (await rig.bus.call('/lifecycle/executors')).find(
        ({ id }) => id !== executor,
      );
      expect(newcomer.live_workers).toBe(moved.length);
    });
    outside.release('/hold-joined');
    expect((await Promise.all(first)).map(([status]) => status)).toEqual(Array(10).fill(200));
    expect(await Promise.all(next)).toEqual(Array(10).fill('2'));
    expect(sent('/hold-joined')).toHaveLength(10);
  } finally {
    outside.release('/hold-joined');
    await joined.stop();
  }
});

describe('a delete', () => {
  async function written(component) {
    const worker = rig.worker(component);
    for (const line of ['a', 'b', 'c']) await worker.call('write', [line]);
    const { component_id: id } = await worker.do('simulated_crash');
    const { stream, subject } = workerSubject(
      journalStreamOf(rig.bus, worker.name),
      id,
      worker.name,
    );
    const from = (seq) => readMessage(rig.bus, stream, { seq, next_by_subj: subject });
    return { worker, id, stream, subject, from };
  }

  test.each([
    [
      'lacks a page',
      async ({ stream, from }) => {
        const { sequence: seq } = await from((await from(1)).sequence + 1);
        await jetstreamApi(rig.bus, `STREAM.MSG.DELETE.${stream}`, { seq });
      },
    ],
    ['ends in what is no page', ({ subject }) => appendMessage(rig.bus, subject, '{"form')],
  ])(
    'removes a worker whose journal %s, and so does removing its component',
    async (_what, damage) => {
      await rig.upload('doomed', await buildGuest('notebook'));
      const [alone, withComponent] = [await written('doomed'), await written('doomed')];
      for (const each of [alone, withComponent]) await damage(each);
      expect(await alone.worker.attempt('read')).toEqual([
        500,
        expect.stringContaining('is damaged'),
      ]);
      expect((await alone.worker.send('delete'))[0]).toBe(331);
      await alone.worker.do('delete', {}, confirm);
      expect(await alone.worker.call('read')).toEqual([]);
      expect(await rig.bus.call('/registry/remove', { name: 'doomed' }, confirm)).toMatchObject({
        deleted_workers: 2,
      });
      expect(JSON.parse((await withComponent.from(1)).data).entries[0].type).toBe('delete');
    },
  );

  test('whose purge was left undone is finished, even once the name is in use again', async () => {
    const { worker, id, stream, subject, from } = await written('notebook');
    const { last, summary } = JSON.parse(
      (await readMessage(rig.bus, stream, { last_by_subj: subject })).data,
    );
    const tombstone = {
      format: 1,
      first: last + 1,
      last: last + 1,
      summary: { ...summary, status: 'absent', calls: 0, start: last + 1 },
      entries: [{ type: 'delete', at: Date.now() }],
    };
    const sequence = await appendMessage(rig.bus, subject, JSON.stringify(tombstone));
    expect(await worker.call('write', ['new'])).toBe(1);
    await appendMessage(
      rig.bus,
      workerSubject(latestStream(rig.bus, 'markers'), id, worker.name).subject,
      MARKER,
    );
    await eventually(async () => expect((await from(1)).sequence).toBe(sequence));
    await worker.do('simulated_crash');
    expect(await worker.call('read')).toEqual(['new']);
  });
});
