import { SHARD_COUNT, shardOf } from '@keelson/bus';
import { buildGuest, buildWasiGuest, eventually, spawnCli, startNats } from '@keelson/testing';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside;
const executors = new Map();

const owners = () => new Set(rig.router.leases.current().map((lease) => lease.executor));

async function join() {
  const args = ['serve', 'worker-executor', '--nats', nats.url, '--ports', 'auto'];
  const running = spawnCli(args);
  const id = await eventually(() => {
    const joined = [...owners()].find((each) => !executors.has(each));
    if (!joined) throw new Error(`no executor has joined: ${running.output.stderr}`);
    return joined;
  });
  executors.set(id, running);
}

const ownerOf = (worker) => executors.get(rig.router.leases.ownerOf(shardOf(worker.name)).executor);

/** Writes to several workers for as long as `disturb` runs, and checks that each write is there once. */
async function underLoad(disturb) {
  const workers = Array.from({ length: 12 }, () => rig.worker('notebook'));
  await Promise.all(workers.map((worker) => worker.call('write', ['0'])));
  let going = true;
  const writers = workers.map(async (worker) => {
    let count = 1;
    while (going) expect(await worker.call('write', [String(count)])).toBe(++count);
    expect(await worker.call('read')).toEqual(Array.from({ length: count }, (_, at) => String(at)));
  });
  await Promise.all([...writers, disturb(workers[0]).finally(() => (going = false))]);
}

beforeAll(async () => {
  nats = await startNats();
  [rig, outside] = await Promise.all([startRig(nats.url), startOutside()]);
  await rig.upload('notebook', await buildGuest('notebook'));
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
});

beforeEach(async () => {
  await eventually(() =>
    expect([...owners()].filter((id) => executors.get(id).hasExited())).toEqual([]),
  );
  while (owners().size < 2) await join();
});

afterAll(async () => {
  outside?.stop();
  await Promise.all([...executors.values()].map((running) => running.kill()));
  await rig?.stop();
  await nats?.stop();
});

test('a join and a graceful stop fail no call, and shards spread evenly', () =>
  underLoad(async (worker) => {
    await join();
    await eventually(async () => {
      const shares = (await rig.bus.call('/lifecycle/executors')).map((each) => each.shards);
      expect(shares.map((shards) => shards.length).sort()).toEqual([85, 85, 86]);
      expect(new Set(shares.flat()).size).toBe(SHARD_COUNT);
    });
    expect((await ownerOf(worker).kill('SIGTERM')).code).toBe(0);
  }));

test('kill -9 fails no call', () =>
  underLoad(async (worker) => {
    await ownerOf(worker).kill();
    await eventually(() => expect(owners().size).toBe(1));
  }));

test('a frozen owner is replaced, and once thawed answers from no stale state', async () => {
  const idle = rig.worker('notebook');
  await idle.call('write', ['before']);
  const { child } = ownerOf(idle);
  await underLoad(async () => {
    child.kill('SIGSTOP');
    try {
      expect(await idle.call('write', ['while frozen'])).toBe(2);
    } finally {
      child.kill('SIGCONT');
    }
    await eventually(() => expect(ownerOf(idle).child).toBe(child));
    expect(await idle.call('read', [], { dry_run: true })).toEqual(['before', 'while frozen']);
    expect(await idle.call('write', ['after'])).toBe(3);
  });
});

test('queued and half-finished calls complete on the new owner with no further request', async () => {
  const worker = rig.worker('probe');
  await worker.enqueue('evaluate', [`${outside.fetch('/first')}; ${outside.fetch('/hold')}`]);
  await worker.enqueue('evaluate', [outside.fetch('/queued')]);
  await eventually(() => expect(outside.requests).toHaveLength(2));
  await ownerOf(worker).kill();
  outside.release('/hold');
  await eventually(() =>
    expect(outside.requests.map((each) => each.path)).toEqual([
      '/first',
      '/hold',
      '/hold',
      '/queued',
    ]),
  );
});

test('the stack ends at the same depth in a warm process and a cold one, and what fitted replays', async () => {
  const worker = rig.worker('probe');
  const nest = (depth) =>
    worker.attempt('evaluate', [
      `let chain = {}; for (let at = 0; at < ${depth}; at++) chain = { chain }; return JSON.stringify(chain).length`,
    ]);
  for (let round = 0; round < 20; round++) await nest(500);
  let [fits, overflows] = [500, 12_000];
  while (overflows - fits > 1) {
    const depth = (fits + overflows) >> 1;
    if ((await nest(depth))[0] === 200) fits = depth;
    else overflows = depth;
  }
  // On V8's own stack, at most 5,400 fitted.
  expect(fits).toBeGreaterThan(6_000);
  await Promise.all([...executors.values()].map((running) => running.kill()));
  await eventually(() => expect(owners().size).toBe(0));
  await join();
  // A revert replays from the start, whatever snapshot there is.
  await nest(1);
  await worker.do('revert', { calls: 1 }, { confirm: true });
  expect(await nest(overflows)).toEqual([
    500,
    expect.stringMatching(/stack overflowed/),
    null,
    expect.anything(),
  ]);
  expect((await nest(fits))[0]).toBe(200);
});
