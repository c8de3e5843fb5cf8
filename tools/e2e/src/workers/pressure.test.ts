// Too many requests, and writes that keep failing.
import { jetstreamApi, shardOf, WorkerRouter } from '@keelson/bus';
import { buildWasiGuest, eventually, startNats } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside;

const sent = (path) => outside.requests.filter((each) => each.path === path);

beforeAll(async () => {
  nats = await startNats();
  [rig, outside] = await Promise.all([startRig(nats.url), startOutside()]);
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
});

afterAll(async () => {
  outside?.stop();
  await rig?.stop();
  await nats?.stop();
});

test.each([
  ['a worker', { waitingCalls: 5 }, {}, 429],
  ["an executor's requests", { pendingRequests: 5 }, {}, 503],
  ["an executor's bytes", { pendingBytes: 20_000 }, {}, 503],
  ["a gateway's requests", {}, { pendingRequests: 5 }, 503],
])(
  'past the limit of %s, calls are refused at once and do not run',
  async (_name, atExecutor, atRouter, status) => {
    await rig.replaceExecutor(atExecutor);
    const router = new WorkerRouter(rig.bus, { ...defaultLimits, ...atRouter });
    const worker = rig.worker('probe');
    const path = `/hold-${worker.name}`;
    const evaluate = (script) =>
      router.request({
        action: 'call',
        uri: '/lifecycle/invoke',
        args: { component: 'probe', worker: worker.name, function: 'evaluate', params: [script] },
      });
    const held = evaluate(`globalThis.ran = 0; ${outside.fetch(path)}`);
    await eventually(() => expect(sent(path)).toHaveLength(1));

    const statuses = [];
    const flood = Array.from({ length: 50 }, async () => {
      statuses.push((await evaluate(`ran++ ${' '.repeat(4_000)}`))[0]);
    });
    // The worker is still held, so these answers have waited for nothing.
    await eventually(() => expect(statuses.length).toBeGreaterThan(40));
    expect(new Set(statuses)).toEqual(new Set([status]));

    outside.release(path);
    await Promise.all([held, ...flood]);
    router.stop();
    const answered = statuses.filter((each) => each === 200).length;
    expect(answered).toBeGreaterThan(0);
    expect(await worker.call('evaluate', ['return ran'])).toBe(String(answered));
  },
);

test('a queued call outlasts any number of failures to store its result', async () => {
  await rig.replaceExecutor({});
  const worker = rig.worker('probe');
  await worker.call('evaluate', ['globalThis.ran = 0']);
  const stream = `keelson-journal-${shardOf(worker.name) % 16}`;
  const { config } = await jetstreamApi(rig.bus, `STREAM.INFO.${stream}`, {});
  const limit = (max_msg_size) =>
    jetstreamApi(rig.bus, `STREAM.UPDATE.${stream}`, { ...config, max_msg_size });
  await limit(100_000);

  await worker.enqueue('evaluate', [
    `${outside.fetch('/large')}; ran++; return 'x'.repeat(200_000)`,
  ]);
  // Each time that this is sent again, the worker is loaded and the queued call runs.
  const waiting = worker.attempt('evaluate', ['return ran']);
  await eventually(() => expect(sent('/large').length).toBeGreaterThan(7));
  await limit(-1);
  await waiting;
  expect(await worker.call('evaluate', ['return ran'])).toBe('1');
  expect(new Set(sent('/large').map(({ key }) => key)).size).toBe(1);
});

test('failing calls with large arguments do not make each wake read more', async () => {
  await rig.replaceExecutor({});
  const worker = rig.worker('probe');
  let readBytes = 0;
  const replies = rig.bus.connection.subscribe('_INBOX.>', {
    callback: (_error, { data }) => void (readBytes += data.length),
  });
  const reads = [];
  for (let count = 0; count < 12; count++) {
    const before = readBytes;
    // A failure alone is rewound, and reads nothing.
    if (count > 0) await worker.do('simulated_crash');
    expect((await worker.attempt('evaluate', [`throw 1 ${' '.repeat(2e6)}`]))[0]).toBe(500);
    await rig.bus.connection.flush();
    reads.push(readBytes - before);
  }
  replies.unsubscribe();
  expect(reads[1]).toBeGreaterThan(2e6);
  expect(Math.max(...reads.slice(6))).toBeLessThan(Math.max(...reads.slice(0, 4)) + 2e6);
});

test('workers that grow and then wait count against the limit on memory', async () => {
  const liveMemoryBytes = 24 * 2 ** 20;
  await rig.replaceExecutor({ liveMemoryBytes });
  const script = `globalThis.held = new Uint8Array(8 * 2 ** 20).fill(1); ${outside.fetch('/hold-large')}`;
  const refusals = [];
  const calls = Array.from({ length: 12 }, async () => {
    const [status, message] = await rig.worker('probe').attempt('evaluate', [script]);
    if (status !== 200) refusals.push([status, message]);
  });
  await eventually(() =>
    expect(refusals.length + sent('/hold-large').length).toBeGreaterThanOrEqual(12),
  );
  const [{ live_bytes }] = await rig.bus.call('/lifecycle/executors');
  outside.release('/hold-large');
  await Promise.all(calls);
  expect(live_bytes).toBeGreaterThan(liveMemoryBytes / 2);
  expect(live_bytes).toBeLessThan(2 * liveMemoryBytes);
  expect(refusals.length).toBeGreaterThanOrEqual(8);
  for (const each of refusals) expect(each).toEqual([503, expect.stringContaining('limit of 24')]);
});

test('a failure, a dry run and a step of a transaction wake nothing', async () => {
  await rig.replaceExecutor({});
  const worker = rig.worker('probe');
  const subject = rig.bus.subjects.internal('transactions');
  const transact = (action) => rig.bus.request({ action, uri: '/', tx_id: 'tx' }, { subject });
  await worker.call('evaluate', ['globalThis.count = 1']);
  expect((await worker.attempt('evaluate', ['count++; throw 1']))[0]).toBe(500);
  expect(await worker.call('evaluate', ['return ++count'], { dry_run: true })).toBe('2');
  await transact('begin_tx');
  expect((await worker.attempt('evaluate', ['count++; throw 1'], { tx_id: 'tx' }))[0]).toBe(500);
  expect(await worker.call('evaluate', ['return ++count'], { tx_id: 'tx' })).toBe('2');
  expect((await transact('commit_tx'))[0]).toBe(200);
  expect(await worker.call('evaluate', ['return count'])).toBe('2');
  expect(await rig.bus.call('/lifecycle/executors')).toMatchObject([{ wakes: 0 }]);
});
