// Two replicas of every service, on three NATS nodes that keep three copies of everything.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectBus, jetstreamApi, shardOf } from '@keelson/bus';
import { connect } from '@keelson/client';
import { eventually, runCli, spawnCli, startNatsCluster, untilReady } from '@keelson/testing';
import { addByHttp, deployCounterApi } from '../operations/counter-api';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const replicas = [];
let cluster, urls, bus;

/** All five services, held to one node so that a test knows which side of a partition they are on. */
async function startReplica(node) {
  const data = join(folder, String(node));
  rmSync(data, { recursive: true, force: true });
  const flags = ['--nats', urls[node], '--replicas', '3', '--threads', '1', '--ports', 'auto'];
  const running = spawnCli(['up', '--data', data, ...flags]);
  const replica = (replicas[node] = { running });
  const { http, admin } = await untilReady(running, data);
  Object.assign(replica, { http, admin, client: await connect(admin, { retryMs: 0 }) });
}

const cliAt = (node) => (args) => runCli([...args, '--url', replicas[node].admin]);
const add = (node, name, amount, key?) =>
  addByHttp(replicas[node].http, name, amount, key && { 'idempotency-key': key });

const untilSettled = () =>
  eventually(async () => {
    const { streams } = await jetstreamApi(bus, 'STREAM.LIST', {});
    for (const { cluster } of streams) {
      expect(cluster.leader).toBeDefined();
      expect(cluster.replicas.map(({ current }) => current)).toEqual([true, true]);
    }
    expect(await bus.call('/lifecycle/executors')).toHaveLength(2);
    return streams;
  }, 120_000);

beforeAll(async () => {
  cluster = await startNatsCluster();
  ({ urls } = await cluster.entrance());
  await Promise.all([0, 1].map(startReplica));
  bus = await connectBus({ servers: [urls[1]] }, 'test');
  await deployCounterApi(cliAt(0), folder);
}, 400_000);

beforeEach(untilSettled);

afterAll(async () => {
  await Promise.all(replicas.flatMap(({ client, running }) => [client?.close(), running.kill()]));
  await bus?.close();
  await cluster?.stop();
  rmSync(folder, { recursive: true, force: true });
});

test('either replica of each service does alone, and a stop and a join fail no call', async () => {
  let going = true;
  const callers = Array.from({ length: 8 }, async (_, number) => {
    for (let total = 1; going; total++) expect(await add(1, `steady-${number}`, 1)).toBe(total);
  });
  const cycle = async () => {
    expect(await replicas[0].running.kill('SIGTERM')).toMatchObject({ code: 0 });
    await replicas[0].client.close();
    await deployCounterApi(cliAt(1), folder);
    const listed = await cliAt(1)(['riap', 'list', '/workers/counter/']);
    expect(listed).toMatchObject({ code: 0, stdout: expect.stringContaining('steady-0') });
    await startReplica(0);
    expect(await add(0, 'joined', 1)).toBe(1);
  };
  await Promise.all([...callers, cycle().finally(() => (going = false))]);
});

// The node that also leads the cluster as a whole is the slowest to doubt that it leads a stream.
test.each([0, 1])(
  'node %d, cut off with its executor, answers from no stale state',
  async (cut) => {
    const streams = await untilSettled();
    const leaderOf = (name) =>
      streams.find(({ config }) => config.name === `keelson-journal-${shardOf(name) % 16}`).cluster
        .leader;
    const names = Array.from({ length: 1000 }, (_, number) => `split-${cut}-${number}`);
    const shards = (await bus.call('/lifecycle/executors')).map((each) => each.shards);
    const led = names.filter((name) => leaderOf(name) === `node-${cut}`);
    // One for each executor, so that one is in the memory of that which is cut off.
    const workers = shards.map((own) =>
      [...led, ...names].find((name) => own.includes(shardOf(name))),
    );
    const { client } = replicas[cut];
    const read = () =>
      workers.flatMap((worker) => [
        client.worker('counter', worker).with({ dry_run: true }).call('api/add', 0),
        client.call('/lifecycle/get', { component: 'counter', worker }).then(({ calls }) => calls),
      ]);
    for (const worker of workers) await add(cut, worker, 1);
    expect(await Promise.all(read())).toEqual([1, 1, 1, 1]);

    const mend = cluster.nodes[cut].isolate('stall');
    let reads;
    try {
      await Promise.all(
        workers.map((worker) => eventually(() => add(1 - cut, worker, 1, 'second'))),
      );
      reads = Promise.allSettled(read());
      await Promise.race([reads, sleep(2_000)]);
    } finally {
      mend();
    }
    for (const each of await reads) expect([2, 503]).toContain(each.value ?? each.reason.status);
  },
);

test('a lost quorum gets a clear error, and heals with no restart', async () => {
  await add(1, 'quorum', 1);
  const gone = [cluster.nodes[0], cluster.nodes[2]];
  await Promise.all(gone.map((node) => node.stop('SIGKILL')));
  try {
    await expect(add(1, 'quorum', 10, 'once')).rejects.toThrow(/^503: .*lost its quorum/);
  } finally {
    await Promise.all(gone.map((node) => node.start()));
  }
  expect(await eventually(() => add(1, 'quorum', 10, 'once'))).toBe(11);
  expect(await eventually(() => add(0, 'quorum', 0))).toBe(11);
});
