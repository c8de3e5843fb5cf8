import { buildGuest, buildWasiGuest, eventually, startNats } from '@keelson/testing';
import fc from 'fast-check';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside;

beforeAll(async () => {
  // The server's own default, so that large entries must go to the object store.
  nats = await startNats({ maxPayloadBytes: 1024 * 1024 });
  [rig, outside] = await Promise.all([startRig(nats.url), startOutside()]);
  await rig.upload('notebook', await buildGuest('notebook'));
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
});

afterAll(async () => {
  outside?.stop();
  await rig?.stop();
  await nats?.stop();
});

const confirm = { confirm: true };
const evaluate = async (worker, source, keys?) =>
  JSON.parse(await worker.call('evaluate', [source], keys));

describe.each([
  ['kept in memory', {}],
  ['evicted after each call', { liveWorkers: 0 }],
])('a worker %s', (_mode, mode) => {
  const limits = { ...mode, computeMs: 1500, waitingCalls: 300, keysPerWorker: 20 };
  beforeAll(() => rig.replaceExecutor(limits));

  test('keeps its variables, time and randomness across a restart', async () => {
    const worker = rig.worker('notebook');
    const stamps = [await worker.call('stamp'), await worker.call('stamp')];
    expect(stamps[0]).not.toBe(stamps[1]);
    await rig.replaceExecutor(limits);
    expect(await worker.call('read')).toEqual(stamps);
  });

  test('runs concurrent calls one at a time, each once', async () => {
    const worker = rig.worker('notebook');
    const lines = Array.from({ length: 280 }, (_, at) => `line ${at}`);
    const counts = await Promise.all(lines.map((line) => worker.call('write', [line])));
    await worker.do('simulated_crash');
    const read = await worker.call('read');
    expect(counts.map((count) => read[count - 1])).toEqual(lines);
    expect(read).toHaveLength(lines.length);
  });

  test.each(['a.b *>', 'Zoë 🚢/%41', '__proto__', '$x', 'x'.repeat(200)])(
    'may be named %j',
    async (name) => {
      const worker = rig.worker('notebook', `${mode.liveWorkers ?? 1}${name}`.slice(0, 200));
      expect(await worker.call('write', [name])).toBe(1);
      const { workers } = await rig.bus.call('/lifecycle/list', {
        component: 'notebook',
        prefix: worker.name,
      });
      expect(workers.map((each) => each.worker)).toEqual([worker.name]);
    },
  );

  test('answers a repeated key as it did before, also after a restart', async () => {
    const worker = rig.worker('notebook');
    const key = { idempotency_key: 'once' };
    const together = await Promise.all([1, 2, 3].map(() => worker.call('stamp', [], key)));
    await rig.replaceExecutor(limits);
    expect(together).toEqual(Array(3).fill(await worker.call('api/stamp', [], key)));
    expect(await worker.attempt('write', ['x'], key)).toEqual([
      409,
      expect.stringMatching(/other arg/),
    ]);
    expect(await worker.call('read')).toHaveLength(1);
  });

  test('forgets no recent key for want of room', async () => {
    const worker = rig.worker('notebook');
    const write = (key) => worker.call('write', ['x'], { idempotency_key: key });
    for (let at = 1; at <= 21; at++) await write(`key-${at}`);
    for (let at = 1; at <= 25; at++) await write(`retry:${at}`);
    expect(await write('retry:1')).toBe(22);
    expect(await write('key-2')).toBe(2);
    expect(await write('key-1')).toBe(1);
  });

  test('is as it was after a trap, which stays the answer to its key', async () => {
    const worker = rig.worker('notebook');
    const key = { idempotency_key: 'k' };
    await worker.call('write', ['before']);
    const [failed, after] = await Promise.all([
      worker.attempt('trap', ['lost'], key),
      worker.call('write', ['after']),
    ]);
    expect(failed.slice(0, 2)).toEqual([500, expect.stringContaining('as asked')]);
    expect(after).toBe(2);
    expect(await worker.attempt('trap', ['lost'], key)).toEqual(failed);
    expect(await worker.call('read')).toEqual(['before', 'after']);
    expect((await worker.do('get')).calls).toBe(4);
  });

  test('is as it was after an endless loop, which fails no other call', async () => {
    const [runaway, neighbour] = [rig.worker('notebook'), rig.worker('notebook')];
    await runaway.call('write', ['before']);
    const spinning = runaway.attempt('spin', ['lost']);
    const raw = rig.bus.call(`/workers/notebook/${neighbour.name}/api/write`, { line: 'a' });
    const counts = await Promise.all([raw, neighbour.call('write', ['b'])]);
    expect((await spinning).slice(0, 2)).toEqual([504, expect.stringContaining('1500 ms')]);
    expect(counts.sort()).toEqual([1, 2]);
    expect(await runaway.call('read')).toEqual(['before']);
  });

  test('is not created by a call that is refused', async () => {
    const worker = rig.worker('notebook');
    expect(await worker.attempt('wirte', ['x'])).toEqual([404, expect.stringContaining('write')]);
    expect(await worker.attempt('write', [1])).toEqual([400, 'line: expected a string, got 1']);
    expect((await worker.send('get'))[0]).toBe(404);
    expect(await worker.call('write', ['x'])).toBe(1);
  });

  test('keeps handles, and refuses those that are gone or not its own', async () => {
    const [worker, other] = [rig.worker('notebook'), rig.worker('notebook')];
    const [first, second] = [
      await worker.call('tally/new', ['a']),
      await worker.call('tally/new', ['b']),
    ];
    expect(first).toMatch(new RegExp(`^worker://[0-9a-f-]{36}/${worker.name}/1$`));
    await worker.call('tally/bump', [first, 5]);
    await rig.replaceExecutor(limits);
    expect((await worker.attempt('tally/merge', [first, first]))[1]).toMatch(/twice/);
    expect((await other.attempt('tally/bump', [first, 1]))[1]).toMatch(/another worker/);
    const merged = await worker.call('tally/merge', [first, second]);
    expect((await worker.attempt('tally/bump', [first, 1]))[0]).toBe(400);
    expect(await worker.call('tally/bump', [merged, 1])).toBe(6);
    await worker.call('tally/drop', [merged]);
    expect((await worker.attempt('tally/drop', [merged]))[0]).toBe(400);
  });

  test('finds or makes a resource by its constructor arguments', async () => {
    const worker = rig.worker('notebook');
    const bump = (label) => worker.call(`test:notebook/api.{tally("${label}").bump}`, [2]);
    expect([await bump('a'), await bump('a'), await bump('b')]).toEqual([2, 4, 2]);
    const handle = await worker.do('invoke', { function: 'tally/new', constructor_args: ['a'] });
    expect(await worker.call('tally/bump', [handle, 1])).toBe(5);
    await worker.call('tally/drop', [handle]);
    expect(await bump('a')).toBe(2);
  });

  test('never reuses a handle number, even after a delete', async () => {
    const worker = rig.worker('notebook');
    const old = await worker.call('tally/new', ['a']);
    await worker.call('write', ['secret']);
    expect((await worker.send('delete'))[0]).toBe(331);
    await worker.do('delete', {}, confirm);
    expect((await worker.send('get'))[0]).toBe(404);
    expect(await worker.call('tally/new', ['a'])).toBe(old.replace(/1$/, '2'));
    await worker.do('simulated_crash');
    expect(await worker.call('read')).toEqual([]);
    expect((await worker.attempt('tally/bump', [old, 1]))[0]).toBe(400);
  });

  test('journals a call that is larger than a message', async () => {
    const worker = rig.worker('probe');
    const source = `globalThis.big = '${'x'.repeat(700_000)}'; return big`;
    expect(await evaluate(worker, source)).toHaveLength(700_000);
    await worker.do('simulated_crash');
    expect(await evaluate(worker, 'return big.length')).toBe(700_000);
  });

  test('has its own arguments and environment', async () => {
    const worker = rig.worker('probe');
    await worker.do('add', { args: ['-v'], env: { MODE: 'test' } });
    expect((await worker.send('add'))[0]).toBe(409);
    const source = 'return [environment.getArguments(), environment.getEnvironment()]';
    const [args, env] = await evaluate(worker, source);
    expect(args).toContain('-v');
    expect(Object.fromEntries(env)).toEqual({ MODE: 'test', KEELSON_WORKER_NAME: worker.name });
    expect(await worker.do('get')).toMatchObject({ args: ['-v'], env: { MODE: 'test' }, calls: 1 });
  });

  test('replays an outside request without sending it again', async () => {
    const worker = rig.worker('probe');
    const path = `/${worker.name}`;
    await evaluate(worker, `globalThis.got = [${outside.fetch(path)}, ${outside.fetch(path)}]`);
    await rig.replaceExecutor(limits);
    expect(await evaluate(worker, 'return got')).toEqual([path, path]);
    const keys = outside.requests.filter((each) => each.path === path).map((each) => each.key);
    expect(new Set(keys).size).toBe(2);
    expect(keys).toHaveLength(2);
  });

  test('resumes a half-finished call, repeating only the request in flight', async () => {
    const worker = rig.worker('probe');
    const [done, held] = [`/done-${worker.name}`, `/hold-${worker.name}`];
    const sent = (path) => outside.requests.filter((each) => each.path === path);
    const answer = evaluate(worker, `return [${outside.fetch(done)}, ${outside.fetch(held)}]`);
    await eventually(() => expect(sent(held)).toHaveLength(1));
    await worker.do('simulated_crash');
    await eventually(() => expect(sent(held)).toHaveLength(2));
    outside.release(held);
    expect(await answer).toEqual([done, held]);
    expect(sent(done)).toHaveLength(1);
    expect(sent(held)[1].key).toBe(sent(held)[0].key);
    expect(await worker.do('get')).toMatchObject({ calls: 1, queued_calls: 0 });
  });

  test('queues calls while one is running, and runs each key once', async () => {
    const worker = rig.worker('probe');
    const held = `/hold-${worker.name}`;
    const push = (item, keys?) => worker.enqueue('evaluate', [`seen.push(${item})`], keys);
    await worker.enqueue('evaluate', [`globalThis.seen = []; ${outside.fetch(held)}`]);
    expect(await push(1, { idempotency_key: 'k' })).toEqual([200, 'OK']);
    await push(1, { idempotency_key: 'k' });
    expect((await push(9, { idempotency_key: 'k' }))[0]).toBe(409);
    await push(2);
    expect(await worker.do('get')).toMatchObject({ status: 'running', queued_calls: 3 });
    outside.release(held);
    expect(await evaluate(worker, 'return seen')).toEqual([1, 2]);
  });

  test('stops when interrupted, and goes on from there when resumed', async () => {
    const worker = rig.worker('probe');
    const held = `/hold-${worker.name}`;
    const running = worker.attempt('evaluate', [`globalThis.seen = [${outside.fetch(held)}]`]);
    await eventually(() => expect(outside.requests.at(-1).path).toBe(held));
    expect(await worker.do('interrupt')).toMatchObject({ status: 'interrupted' });
    expect((await running)[0]).toBe(409);
    expect((await worker.attempt('evaluate', ['']))[1]).toMatch(/resume it/);
    await worker.enqueue('evaluate', ['seen.push(2)']);
    outside.release(held);
    await rig.replaceExecutor(limits);
    expect(await worker.do('get')).toMatchObject({ status: 'interrupted', calls: 0 });
    await worker.do('resume');
    expect(await evaluate(worker, 'return seen')).toEqual([held, 2]);
  });

  test('refuses calls past the limit of those waiting', async () => {
    const worker = rig.worker('probe');
    const held = `/hold-${worker.name}`;
    const first = worker.attempt('evaluate', [outside.fetch(held)]);
    await eventually(() => expect(outside.requests.at(-1).path).toBe(held));
    const waiting = Array.from({ length: 300 }, () => worker.attempt('evaluate', ['']));
    expect(await worker.attempt('evaluate', [''])).toEqual([429, expect.stringContaining('300')]);
    outside.release(held);
    const statuses = (await Promise.all([first, ...waiting])).map(([status]) => status);
    expect(new Set(statuses)).toEqual(new Set([200]));
  });

  test('publishes its output once, and not in replay', async () => {
    const worker = rig.worker('notebook');
    const lines = [];
    const { subject } = await worker.do('connect');
    rig.bus.connection.subscribe(subject, {
      callback: (_error, message) => void lines.push(message.json()),
    });
    await worker.call('say', ['one']);
    await worker.do('simulated_crash');
    await worker.call('say', ['two']);
    expect(lines.map(({ call, source, text }) => [call, source, text.trim()])).toEqual([
      [1, 'stdout', 'one'],
      [2, 'stdout', 'two'],
    ]);
  });

  test('follows a model through any mix of calls, crashes and rewrites', async () => {
    const step = fc.tuple(
      fc.constantFrom(
        'stamp',
        'stamp',
        'burst',
        'trap',
        'crash',
        'revert',
        'fork',
        'dry',
        'delete',
      ),
      fc.nat(50),
    );
    const property = fc.asyncProperty(
      fc.array(step, { minLength: 4, maxLength: 12 }),
      async (steps) => {
        let worker = rig.worker('notebook');
        // One item for each call: the line that it wrote, or null.
        let calls = [await worker.call('stamp')];
        for (const [kind, number] of steps) {
          const some = number % calls.length;
          if (kind === 'stamp') calls.push(await worker.call('stamp'));
          if (kind === 'burst') {
            calls.push(
              ...(await Promise.all(Array.from({ length: number }, () => worker.call('stamp')))),
            );
          }
          if (kind === 'trap') calls.push((await worker.attempt('trap', ['x']), null));
          if (kind === 'crash') await worker.do('simulated_crash');
          if (kind === 'dry') await worker.call('stamp', [], { dry_run: true });
          if (kind === 'revert' && some > 0) {
            await worker.do('revert', { calls: some }, confirm);
            calls = calls.slice(0, -some);
          }
          if (kind === 'fork') {
            const fork = rig.worker('notebook');
            await worker.do('fork', { to: fork.name, at: some + 1 });
            [worker, calls] = [fork, calls.slice(0, some + 1)];
          }
          if (kind === 'delete') {
            await worker.do('delete', {}, confirm);
            calls = [await worker.call('stamp')];
          }
        }
        expect((await worker.do('simulated_crash')).calls).toBe(calls.length);
        expect(await worker.call('read')).toEqual(calls.filter(Boolean));
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 15 });
  });
});
