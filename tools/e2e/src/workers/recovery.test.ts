import { appendMessage, listSubjects, purgeSubject, readMessage, shardOf } from '@keelson/bus';
import { buildGuest, buildWasiGuest, eventually, startLocalNats } from '@keelson/testing';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside, notebookId;

beforeAll(async () => {
  nats = await startLocalNats({ maxPayloadBytes: 1024 * 1024 });
  [rig, outside] = await Promise.all([startRig(nats.url, {}), startOutside()]);
  await rig.upload('notebook', await buildGuest('notebook'));
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
  notebookId = (await rig.bus.call('/registry/get', { name: 'notebook' })).id;
});

afterAll(async () => {
  outside?.stop();
  await rig?.stop();
  await nats?.stop();
});

// The stored names are spelled out here on purpose: they may never change.
const snapshotOf = ({ name }) => [
  'keelson-snapshots',
  `keelson.store.snapshots.${notebookId}.${name}`,
];
const journalOf = ({ name }) => [
  `keelson-journal-${shardOf(name) % 16}`,
  `keelson.store.journal.${shardOf(name) % 16}.${notebookId}.${name}`,
];
const last = ([stream, subject]) => readMessage(rig.bus, stream, { last_by_subj: subject });

async function snapshotted() {
  const worker = rig.worker('notebook');
  const handle = await worker.call('tally/new', ['t']);
  await worker.call('tally/bump', [handle, 7], { idempotency_key: 'k' });
  await Promise.all(Array.from({ length: 300 }, () => worker.call('write', ['x'])));
  await eventually(async () => expect(await last(snapshotOf(worker))).toBeDefined());
  await worker.call('write', ['after the snapshot']);
  await worker.do('simulated_crash');
  return { worker, handle };
}

async function expectWhole({ worker, handle }) {
  expect(await worker.call('tally/bump', [handle, 1])).toBe(8);
  expect(await worker.call('write', ['next'])).toBe(302);
}

describe('a snapshot', () => {
  test('spares a wake the journal before it', async () => {
    const state = await snapshotted();
    const [stream, subject] = journalOf(state.worker);
    const first = await readMessage(rig.bus, stream, { seq: 1, next_by_subj: subject });
    await purgeSubject(rig.bus, stream, subject, first.sequence + 1);
    await expectWhole(state);
    expect(await state.worker.call('tally/bump', [state.handle, 7], { idempotency_key: 'k' })).toBe(
      7,
    );

    await purgeSubject(rig.bus, ...snapshotOf(state.worker));
    await state.worker.do('simulated_crash');
    expect(await state.worker.attempt('read')).toEqual([
      500,
      expect.stringMatching(/entry 1 is missing/),
    ]);
  });

  test.each([
    ['missing', (place) => purgeSubject(rig.bus, ...place)],
    [
      'cut short',
      async (place) => appendMessage(rig.bus, place[1], (await last(place)).data.subarray(0, 99)),
    ],
    ['not a snapshot', (place) => appendMessage(rig.bus, place[1], 'x')],
    [
      "another worker's",
      async (place) => {
        const other = await last(snapshotOf((await snapshotted()).worker));
        await appendMessage(rig.bus, place[1], other.data);
      },
    ],
  ])('that is %s gives way to replay', async (_what, damage) => {
    const state = await snapshotted();
    await damage(snapshotOf(state.worker));
    await expectWhole(state);
  });

  test('of a large worker adds what changed, replaces its layers in time, and goes with its worker', async () => {
    const worker = rig.worker('probe');
    const blobs = async () => {
      const subjects = await listSubjects(rig.bus, 'OBJ_keelson-blobs', '$O.keelson-blobs.M.>');
      const metas = await Promise.all(
        subjects.map((subject) => last(['OBJ_keelson-blobs', subject])),
      );
      const live = metas.map(({ data }) => JSON.parse(data)).filter((meta) => !meta.deleted);
      return live
        .filter(({ name }) => name.startsWith('workers/'))
        .map(({ size }) => size > 1e6)
        .sort();
    };
    const change = async (source, layers) => {
      // The change comes last, as a slow one is followed by a snapshot at once.
      await Promise.all(
        [...Array(40).fill(''), source].map((each) => worker.call('evaluate', [each])),
      );
      await eventually(async () => expect(await blobs()).toEqual(layers));
    };
    await rig.replaceExecutor({ liveWorkers: 0 });
    await change('globalThis.noise = random.getRandomBytes(1500000n)', [true]);
    await change('noise[9] = 7', [false, true]);
    await change('globalThis.more = random.getRandomBytes(4000000n)', [false, true, true]);
    await change('', [true]);
    expect(await worker.call('evaluate', ['return noise[9]'])).toBe('7');
    await worker.do('delete', {}, { confirm: true });
    expect(await blobs()).toEqual([]);
    await rig.replaceExecutor({});
  });
});

describe('a journal', () => {
  async function tamper(worker, change) {
    const place = journalOf(worker);
    const page = JSON.parse((await last(place)).data);
    await worker.do('simulated_crash');
    await appendMessage(rig.bus, place[1], JSON.stringify(change(page)));
  }

  test('that the guest does not bear out stops the worker, until it is reverted', async () => {
    const worker = rig.worker('notebook');
    await worker.call('write', ['a']);
    await tamper(worker, (page) => ({
      ...page,
      first: page.last + 1,
      last: page.last + 1,
      summary: { ...page.summary, calls: 2 },
      entries: [{ ...page.entries.at(-1), ticket: undefined, number: 2, result: 99 }],
    }));
    expect(await worker.attempt('read')).toEqual([
      500,
      expect.stringMatching(/call 2 .* 2 in place of 99/),
    ]);
    expect(await worker.do('get')).toMatchObject({ status: 'failed' });
    await worker.do('revert', { calls: 1 }, { confirm: true });
    expect(await worker.call('read')).toEqual(['a']);
  });

  test('that release 0.1.0 stopped for want of stack goes on by itself', async () => {
    const worker = rig.worker('notebook');
    await worker.call('write', ['a']);
    const error =
      'call 1 (`write`) differs: it fails: The guest trapped: its stack overflowed, as in endless recursion';
    await tamper(worker, (page) => ({
      ...page,
      first: page.last + 1,
      last: page.last + 1,
      summary: { ...page.summary, status: 'halted', error },
      entries: [{ type: 'halt', at: Date.now(), error }],
    }));
    expect(await worker.do('get')).toMatchObject({ status: 'failed' });
    expect(await worker.call('write', ['b'])).toBe(2);
  });

  test('of a later format is refused, not misread', async () => {
    const worker = rig.worker('notebook');
    await worker.call('write', ['a']);
    await tamper(worker, (page) => ({ ...page, format: 3 }));
    expect(await worker.attempt('read')).toEqual([500, expect.stringMatching(/format 3.*upgrade/)]);
  });
});

test('eviction holds the workers in memory to their limit', async () => {
  await rig.replaceExecutor({ liveWorkers: 3 });
  const workers = Array.from({ length: 10 }, () => rig.worker('notebook'));
  for (const expected of [1, 2]) {
    // Each gets a state of its own, as what workers have in common counts for none of them.
    for (const [at, worker] of workers.entries())
      expect(await worker.call('write', [`${at}`.repeat(70_000)])).toBe(expected);
  }
  const [{ live_workers, live_bytes }] = await rig.bus.call('/lifecycle/executors');
  expect(live_workers).toBe(3);

  await rig.replaceExecutor({ liveMemoryBytes: live_bytes * 0.8 });
  const counts = [];
  for (const worker of workers) {
    expect(await worker.call('write', ['x'])).toBe(3);
    counts.push((await rig.bus.call('/lifecycle/executors'))[0].live_workers);
  }
  expect(Math.max(...counts)).toBe(2);
});

test('calls made while NATS is down are answered when it is back, each once', async () => {
  const worker = rig.worker('notebook');
  const before = Array.from({ length: 50 }, () => worker.call('write', ['x']));
  await Promise.race(before);
  await nats.kill();
  const during = Array.from({ length: 50 }, () => worker.call('write', ['x']));
  await nats.restart();
  expect(new Set(await Promise.all([...before, ...during])).size).toBe(100);
  expect(await worker.call('read')).toHaveLength(100);
});

test('a full store takes only a delete, and heals when there is room', async () => {
  const worker = rig.worker('notebook');
  await worker.call('write', ['kept']);
  const doomed = rig.worker('notebook');
  await doomed.call('write', ['lost']);
  await doomed.do('interrupt');
  await doomed.enqueue('write', ['queued']);
  const { storage } = JSON.parse(
    (await rig.bus.requester.request('$JS.API.INFO', '', 5000)).data.toString(),
  );
  const restart = async (settings) => {
    await nats.kill();
    await nats.restart({ maxPayloadBytes: 1024 * 1024, ...settings });
  };
  await restart({ maxStoreBytes: storage + 100_000 });
  const line = 'x'.repeat(30_000);
  let stored = 1;
  const refusal = await eventually(async () => {
    const envelope = await worker.attempt('write', [line]);
    if (envelope[0] === 200) throw new Error(`still room after ${++stored} calls`);
    return envelope;
  });
  expect(refusal).toEqual([503, expect.stringMatching(/Storage is full/)]);
  await doomed.do('delete', {}, { confirm: true });
  expect((await doomed.send('get'))[0]).toBe(404);
  await restart({});
  expect(await worker.call('write', ['again'])).toBe(stored + 1);
});
