// The rules for timers and messages.
import { actOf } from './messages';
import { HOUR_MS, play } from './scenario';

const scenario = (title, ...rest) => test(title, () => play(title, ...rest));
const later = (value, timing) => ({ function: 'append', params: [value], ...timing });
const crash = ({ executors }) => executors.forEach((executor) => executor.crash());

scenario(
  'a timer runs at its time, though its executor has died since',
  async ({ system, world, act, values }) => {
    await act('invoke', later('due', { after: '10m' }));
    const [timer] = (await act('timers'))[2].timers;
    crash(system);
    await world.timeline.sleep(11 * 60_000);
    const call = (await act('oplog'))[2].entries.find(({ type }) => type === 'call');
    expect(call).toMatchObject({ params: ['due'], from: { component: 'list', worker: 'w' } });
    expect(Date.parse(call.time) - Date.parse(timer.due_at)).toBeGreaterThanOrEqual(0);
    expect(Date.parse(call.time) - Date.parse(timer.due_at)).toBeLessThan(100);
    expect([await values(), system.disk.streams.list('hints/')]).toEqual([['due'], []]);
  },
);

scenario(
  'a cron timer runs once for all the times that it missed, until it is cancelled',
  async ({ world, act, values }) => {
    const [, , id] = await act('invoke', later('tick', { cron: '* * * * *' }));
    await world.timeline.sleep(125_000);
    expect(await values()).toHaveLength(2);
    await act('interrupt');
    await world.timeline.sleep(300_000);
    await act('resume');
    await world.timeline.sleep(1_000);
    expect(await values()).toHaveLength(3);
    expect([(await act('cancel', { id }))[2], (await act('cancel', { id }))[2]]).toEqual([
      true,
      false,
    ]);
    await world.timeline.sleep(120_000);
    expect(await values()).toHaveLength(3);
  },
);

scenario(
  'a sent call that fails is tried again after growing waits, and then shown',
  async ({ world, act }) => {
    await act('invoke', { function: 'fail', params: ['x'], retries: 2 });
    await world.timeline.sleep(60_000);
    const times = (await act('oplog'))[2].entries
      .filter(({ error }) => error)
      .map(({ time }) => Date.parse(time));
    expect(
      [times[1] - times[0], times[2] - times[1]].map((each) => Math.floor(each / 1000)),
    ).toEqual([1, 2]);
    expect(times).toHaveLength(3);
    expect((await act('get'))[2].failed_sends).toMatchObject({
      count: 1,
      function: 'fail',
      error: 'trap',
    });
  },
);

scenario(
  'a full receiver slows its sender, and loses nothing',
  async ({ world, act, call, values }) => {
    await act('add', { worker: 'r' });
    await act('interrupt', { worker: 'r' });
    const statuses = [];
    for (let at = 0; at < 12; at++) {
      statuses.push((await call('act', actOf(`w:${at}`, 'send', 'r')))[0]);
      await world.timeline.sleep(100);
    }
    expect(statuses).toEqual([...Array(7).fill(200), ...Array(5).fill(429)]);
    expect((await act('get'))[2].unsent).toBe(5);
    await act('delete', {}, { confirm: true });
    await act('resume', { worker: 'r' });
    await world.timeline.sleep(10_000);
    expect(await values('r')).toEqual([0, 1, 2, 3, 4, 5, 6].map((at) => `r:${at}:sent-by-w`));
  },
  { waitingCalls: 4, unsentPerWorker: 10 },
);

scenario(
  'three workers whose outboxes are full of messages for each other all get them',
  async ({ world, act, values }) => {
    const ring = ['a', 'b', 'c'];
    for (const worker of ring) {
      await act('add', { worker });
      await act('interrupt', { worker });
    }
    for (const [at, worker] of ring.entries()) {
      for (let number = 0; number < 8; number++) {
        const params = [actOf(`${worker}:${number}`, 'send', ring[(at + 1) % 3])];
        await act('invoke', { worker, function: 'act', params, detach: true });
      }
    }
    await Promise.all(ring.map((worker) => act('resume', { worker })));
    await world.timeline.sleep(60_000);
    for (const worker of ring) expect(await values(worker)).toHaveLength(16);
  },
  { unsentPerWorker: 10 },
);

scenario('two workers that call each other at once do not wait for ever', async ({ act }) => {
  const ask = (worker, to) =>
    act('invoke', { worker, function: 'act', params: [actOf(`${worker}:1`, 'call', to)] });
  for (const worker of ['w', 'v']) await act('add', { worker });
  const answers = await Promise.all([ask('w', 'v'), ask('v', 'w')]);
  expect(answers.map(([status]) => status)).toEqual([200, 200]);
});

scenario(
  'a revert drops the timers of the calls that it undoes, and a fork has none',
  async ({ world, act, call, values }) => {
    for (const number of [5, 6]) await call('act', actOf(`w:${number}`, 'timer', 'r'));
    await act('fork', { to: 'copy' });
    await act('revert', { calls: 1 }, { confirm: true });
    await world.timeline.sleep(10_000);
    expect(await values('r')).toEqual(['r:5:sent-by-w']);
  },
);

scenario(
  'a transaction sends only if it commits, and a dry run never',
  async ({ world, act, call, values, send }) => {
    await call('act', actOf('w:0', 'send', 'r'), { dry_run: true });
    for (const [tx_id, end] of [
      ['1', 'rollback_tx'],
      ['2', 'commit_tx'],
    ]) {
      await send({ action: 'begin_tx', uri: '/', tx_id });
      await call('act', actOf(`w:${tx_id}`, 'send', 'r'), { tx_id });
      await world.timeline.sleep(1_000);
      expect((await act('get', { worker: 'r' }))[0]).toBe(404);
      await send({ action: end, uri: '/', tx_id });
    }
    await world.timeline.sleep(1_000);
    expect(await values('r')).toEqual(['r:2:sent-by-w']);
  },
);

scenario(
  'a timer outlives the trimming of its call, and keeps its worker from expiring',
  async ({ system, world, act, values }) => {
    await act('invoke', later('due', { after: '5m' }));
    await world.timeline.sleep(290_000);
    expect((await act('oplog'))[2].entries.map(({ type }) => type)).toEqual(['trim']);
    system.disk.streams.purge('snapshots/list-id/w');
    crash(system);
    await world.timeline.sleep(15_000);
    expect(await values()).toEqual(['due']);
  },
  {},
  { keepHistoryMs: 10_000, expireAfterMs: 60_000 },
);

scenario(
  'a receiver forgets the senders that owe it nothing, after an hour',
  async ({ system, world, act }) => {
    const send = (worker) =>
      act('invoke', { worker, function: 'act', params: [actOf(`${worker}:1`, 'send', 'w')] });
    for (let at = 0; at < 63; at++) await send(`early-${at}`);
    await world.timeline.sleep(HOUR_MS + 60_000);
    await send('late');
    await world.timeline.sleep(5_000);
    const entries = system.disk.streams
      .ever('journals/list-id/w')
      .flatMap(({ data }) => JSON.parse(data).entries);
    expect(entries.find(({ type }) => type === 'forget').senders).toHaveLength(63);
  },
);

scenario(
  'a call whose answer was lost gets it, though its receiver now waits for its sender',
  async ({ system, world, act, values, until }) => {
    const ask = (worker, to, detach) =>
      act('invoke', {
        worker,
        function: 'act',
        params: [actOf(`${worker}:1`, 'call', to)],
        detach,
      });
    const isStored = (text) => world.trace.some(({ page }) => page?.includes(text));
    await act('invoke', { worker: 'b', function: 'notify', params: ['busy'], detach: true });
    await ask('a', 'b', true);
    await until(() => isStored('"asking"'));
    await ask('b', 'a', true);
    await until(() => isStored('called-by-a'));
    crash(system);
    await world.timeline.sleep(10_000);
    expect(await values('a')).toContain('a:1:called-by-b');
    expect(await values('b')).toContain('b:1:called-by-a');
  },
);
