// A follower that reads a worker again whenever its watcher tells of a change, as a live route does.
import { defaultLimits } from '@keelson/types';
import { connectCaller } from './caller';
import { Dice } from './dice';
import { inflictFaults, MAX_FAULT_MS } from './faults';
import { Streams } from './streams';
import { System } from './system';
import { lifecycle } from './workload';
import { World } from './world';

const SHOW = lifecycle('invoke', 'w', { function: 'show' }, { dry_run: true });

function follow({ world, gateways: [gateway] }) {
  const follower = { values: undefined, reads: 0, gateway };
  let [revision, isStale, isReading] = [undefined, false, false];
  async function read() {
    for (isReading = true; isStale; follower.reads++) {
      isStale = false;
      const [status, , result] = await gateway.answer(SHOW);
      if (status === 200) follower.values = result.values;
      else isStale = (await world.timeline.sleep(1_000), true);
    }
    isReading = false;
  }
  const watch = gateway.newWatcher().watch('list-id', 'w', (standing) => {
    if (standing.revision === revision) return;
    [revision, isStale] = [standing.revision, true];
    if (!isReading) void read();
  });
  watch.ask().catch(() => {});
  return follower;
}

function scenario(title, story) {
  test(title, async () => {
    const world = new World(new Dice(title));
    const disk = { streams: new Streams(), maxMessageBytes: 1e6, fullMs: 0 };
    const limits = { ...defaultLimits, callMs: 10_000 };
    const shape = { limits, executors: 2, threads: 1, canSnapshot: true };
    const system = new System(world, disk, shape);
    const send = connectCaller(system, 'client', 10_000);
    const act = (operation, args?, keys?) => send(lifecycle(operation, 'w', args, keys));
    const tools = {
      system,
      world,
      act,
      sleep: (ms) => world.timeline.sleep(ms),
      append: (value) => act('invoke', { function: 'append', params: [value] }),
      values: async () => (await send(SHOW))[2].values,
    };
    await world.timeline.run(story(tools), 3_600_000);
    expect(world.failures).toEqual([]);
  });
}

scenario('calls, reverts and deletes are heard', async ({ system, act, append, sleep }) => {
  const follower = follow(system);
  const seen = [];
  for (const change of [
    () => append('a'),
    () => append('b'),
    () => act('revert', { calls: 1 }, { confirm: true }),
    () => act('delete', {}, { confirm: true }),
  ]) {
    await change();
    await sleep(500);
    seen.push(follower.values.join(''));
  }
  expect(seen).toEqual(['a', 'ab', 'a', '']);
});

scenario(
  'a watched worker that does not change is not read, nor loaded after a failover',
  async ({ system, append, sleep }) => {
    await append('a');
    const follower = follow(system);
    await sleep(1_000);
    for (const executor of system.executors) executor.crash();
    await sleep(200_000);
    expect(follower).toMatchObject({ values: ['a'], reads: 1 });
    const threads = [...system.gauges].filter(([{ isAlive }]) => isAlive);
    expect(threads.map(([, { liveWorkers = 0 }]) => liveWorkers)).toEqual([0, 0]);
    await append('b');
    await sleep(500);
    expect(follower.values).toEqual(['a', 'b']);
  },
);

scenario(
  'a change is heard soon though its owner dies between storing and announcing it',
  async ({ system, world, act, append, sleep }) => {
    await act('add');
    const follower = follow(system);
    await sleep(1_000);
    // The caller dies too, so nothing is sent again.
    void system.gateways[1].answer(lifecycle('invoke', 'w', { function: 'append', params: ['z'] }));
    while (!world.trace.some(({ page }) => page?.includes('"z"'))) await sleep(0.01);
    for (const member of [...system.executors, system.gateways[1]]) member.crash();
    await sleep(100);
    expect(follower.values).toEqual([]);
    await sleep(5_000);
    expect(follower.values).toEqual(['z']);
    await append('y');
    await sleep(500);
    expect(follower.values).toEqual(['z', 'y']);
  },
);

for (let seed = 1; seed <= 12; seed++) {
  scenario(`the last change is never lost among faults (${seed})`, async (tools) => {
    const { system, world, append, sleep, values } = tools;
    let follower = follow(system);
    let isCalm = false;
    void inflictFaults(system, 15_000, false).then(() => (isCalm = true));
    const reconnect = () => {
      if (follower.gateway !== system.gateways[0]) follower = follow(system);
    };
    for (let count = 0; world.timeline.nowMs < 12_000; count++) {
      await append(String(count));
      await sleep(world.dice.between(0, 500));
      reconnect();
    }
    while (!isCalm) await sleep(100);
    await sleep(MAX_FAULT_MS);
    reconnect();
    await sleep(45_000);
    // Taken first, as the read below could itself bring a change to light.
    const seen = follower.values;
    expect(seen).toEqual(await values());
  });
}
