// Particular orders of events, which would take minutes of real time or cannot be arranged in it.
import { HOUR_MS, play } from './scenario';

const scenario = (title, ...rest) => test(title, () => play(title, ...rest));

scenario(
  'a job that five executors in turn die of is given up, and the next one runs',
  async ({ system, act, enqueue, values, until }) => {
    await act('add');
    await act('interrupt');
    await enqueue('notify', 'poison');
    await enqueue('append', 'next');
    await act('resume');
    for (let sent = 1; sent <= 6; sent++) {
      await until(() => system.outside.get('poison/0')?.length === sent);
      for (const executor of system.executors) executor.crash();
    }
    expect(await values()).toEqual(['next']);
    expect((await act('oplog', { query: 'given up' }))[2].entries).toHaveLength(1);
  },
);

scenario(
  'a queued call stays ahead of later ones when its worker fails to wake',
  async ({ world, act, call, enqueue, values, until }) => {
    await call('append', 'first');
    await act('interrupt');
    await enqueue('append', 'queued');
    await act('simulated_crash');
    await act('interrupt');
    const resumed = act('resume');
    await until(() => world.trace.some(({ page }) => page?.includes('"resume"')));
    world.rates['failed read'] = 1;
    const later = call('append', 'later');
    await until(() => world.faults['failed read'] > 0);
    world.rates = {};
    await Promise.all([resumed, later]);
    expect(await values()).toEqual(['first', 'queued', 'later']);
  },
);

scenario(
  'a call that a delete cut short does not begin again on a new worker',
  async ({ system, act, call, values, until }) => {
    const keys = { idempotency_key: 'retry:ticket:abcdefghijkl:1:1' };
    await act('add');
    const cut = call('notify', 'cut', keys);
    await until(() => system.outside.has('cut/0'));
    await act('delete', {}, { confirm: true });
    await cut;
    expect(await call('notify', 'cut', keys)).toEqual([
      409,
      expect.stringContaining('was then deleted'),
    ]);
    expect(await values()).toEqual([]);
  },
);

scenario(
  'keys past the count are kept for five minutes, and then forgotten',
  async ({ world, call, values }) => {
    const append = (value) => call('append', value, { idempotency_key: value });
    for (const value of 'abcd') await append(value);
    expect(await append('e')).toEqual([429, expect.stringContaining('limit of 2 recent keys')]);
    await world.timeline.sleep(290_000);
    await append('a');
    await world.timeline.sleep(20_000);
    for (const value of 'eda') await append(value);
    expect((await values()).join('')).toBe('abcdea');
  },
  { keysPerWorker: 2, recentKeysPerWorker: 2 },
);

const journalOf = ({ disk }) => disk.streams.from('journals/list-id/w', 0);

scenario(
  'an expired worker leaves nothing in the end, and its name can be used again',
  async ({ system, world, act, call, values }) => {
    await call('append', 'old');
    await world.timeline.sleep(59_000);
    expect((await act('get'))[0]).toBe(200);
    await world.timeline.sleep(10_000);
    expect((await act('get'))[0]).toBe(404);
    await world.timeline.sleep(HOUR_MS - 10_000);
    expect(journalOf(system)).not.toEqual([]);
    await world.timeline.sleep(20_000);
    expect(system.disk.streams.list('')).toEqual([]);
    await call('append', 'new');
    expect(await values()).toEqual(['new']);
  },
  {},
  { expireAfterMs: 60_000 },
);

scenario(
  'a read keeps a worker from expiring, though its executor then dies',
  async ({ system, world, act, call }) => {
    await call('append', 'kept');
    for (let reads = 0; reads < 20; reads++) {
      await world.timeline.sleep(reads % 2 ? 57_000 : 5_000);
      expect((await call('peek', 'x'))[2]).toMatch(/^2:/);
      for (const executor of system.executors) executor.crash();
    }
    await world.timeline.sleep(75_000);
    expect((await act('get'))[0]).toBe(404);
  },
  {},
  { expireAfterMs: 60_000 },
);

scenario(
  'nothing is trimmed behind a checkpoint that does not open',
  async ({ system, world, act, call, values, until }) => {
    const { blobs } = system.disk.streams;
    await call('append', 'kept');
    await until(() => blobs.size === 2);
    for (const [name, data] of blobs) blobs.set(name, data.slice(0, -1));
    await world.timeline.sleep(60_000);
    expect((await act('oplog'))[2].entries.map(({ type }) => type)).toEqual(['create', 'call']);
    expect(world.failures.splice(0)[0].text).toContain('does not open');
    expect(await values()).toEqual(['kept']);
    await world.timeline.sleep(200_000);
    world.failures.length = 0;
    expect((await act('oplog'))[2].entries.map(({ type }) => type)).toEqual(['trim']);
  },
  {},
  { keepHistoryMs: 10_000 },
);

scenario(
  'a late copy of a request that found nothing to do does not undo a later one',
  async ({ world, act }) => {
    await act('add');
    world.rates['repeated message'] = 1;
    for (let round = 0; round < 10; round++) {
      for (const [idle, next, status] of [
        ['resume', 'interrupt', 'interrupted'],
        ['interrupt', 'resume', 'idle'],
      ]) {
        await act(idle);
        await act(next);
        await world.timeline.sleep(10_000);
        expect((await act('get'))[2].status).toBe(status);
      }
    }
  },
);
