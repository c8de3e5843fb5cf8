import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import { buildGuest, buildWasiGuest, eventually, startNats } from '@keelson/testing';
import { startOutside } from './outside';
import { startRig } from './rig';

let nats, rig, outside, scratch;

/** The notebook with one piece of its source replaced. */
async function variant(name, from, to) {
  const folder = join(scratch, name);
  await cp(installedPath('tools/testing/guests/notebook'), folder, { recursive: true });
  const source = await readFile(join(folder, 'guest.js'), 'utf8');
  expect(source).toContain(from);
  await writeFile(join(folder, 'guest.js'), source.replace(from, to));
  return buildGuest(folder);
}

const [FIRST, COMPATIBLE, DIFFERENT] = [0, 1, 2];

beforeAll(async () => {
  scratch = await mkdtemp(join(tmpdir(), 'keelson-history-'));
  nats = await startNats();
  [rig, outside] = await Promise.all([startRig(nats.url), startOutside()]);
  await rig.upload('notebook', await buildGuest('notebook'));
  // It reads the clock more often, and loops on one line.
  const write = 'write: (line) => lines.push(line)';
  const compatible = `write(line) { Date.now(); while (line === 'loop'); return lines.push(line.toUpperCase()); }`;
  await rig.upload('notebook', await variant('compatible', write, compatible));
  await rig.upload('notebook', await variant('different', write, `${write} * 10`));
  await rig.upload('probe', await buildWasiGuest('wasi-probe'), { allow_hosts: [outside.host] });
});

afterAll(async () => {
  outside?.stop();
  await rig?.stop();
  await nats?.stop();
  await rm(scratch, { recursive: true, force: true });
});

const confirm = { confirm: true };

async function notebook(...lines) {
  const worker = rig.worker('notebook');
  await worker.do('add', { version: FIRST });
  for (const line of lines) await worker.call('write', [line]);
  return worker;
}

let transactions = 0;
async function begin() {
  const tx_id = `tx-${++transactions}`;
  const subject = rig.bus.subjects.internal('transactions');
  const send = (action, keys?) =>
    rig.bus.request({ action, uri: '/', tx_id, ...keys }, { subject });
  expect((await send('begin_tx'))[0]).toBe(200);
  return { keys: { tx_id }, send };
}

describe.each([
  ['kept in memory', {}],
  ['evicted after each call', { liveWorkers: 0 }],
])('with workers %s', (_mode, mode) => {
  const limits = { ...mode, computeMs: 1500, transactionCalls: 5 };
  beforeAll(() => rig.replaceExecutor(limits));

  describe('update', () => {
    test('auto replays the history on the new code', async () => {
      const worker = await notebook('a');
      const stamp = await worker.call('stamp');
      expect(
        await worker.do('update', { target_version: COMPATIBLE, allow_rewrite: true }),
      ).toMatchObject({
        version: 1,
      });
      await worker.call('write', ['b']);
      await rig.replaceExecutor(limits);
      expect(await worker.call('read')).toEqual(['A', stamp, 'B']);
    });

    test.each([
      [
        'a result differs',
        ['a'],
        DIFFERENT,
        409,
        /call 1 \(`.*write`\).* returns 10 in place of 1/,
      ],
      ['the new code runs away', ['loop'], COMPATIBLE, 409, /computed for longer/],
      ['the version does not exist', ['a'], 7, 404, /no version 7/],
    ])('is refused if %s', async (_why, lines, target_version, status, message) => {
      const worker = await notebook(...lines);
      expect(await worker.send('update', { target_version })).toEqual([
        status,
        expect.stringMatching(message),
      ]);
      expect(await worker.call('write', ['next'])).toBe(2);
      expect((await worker.do('get')).version).toBe(FIRST);
    });

    test('manual carries the state across, and leaves handles behind', async () => {
      const worker = await notebook('a');
      const handle = await worker.call('tally/new', ['t']);
      await worker.do('update', { target_version: DIFFERENT, mode: 'manual' });
      expect(await worker.call('write', ['b'])).toBe(20);
      const fork = rig.worker('notebook');
      await worker.do('fork', { to: fork.name });
      expect(await fork.call('read')).toEqual(['a', 'b']);
      expect((await worker.attempt('tally/bump', [handle, 1]))[0]).toBe(400);
      expect(await worker.call('tally/new', ['t'])).not.toBe(handle);
    });

    test('manual is refused if the new code will not load the state, or cannot', async () => {
      const worker = await notebook('unloadable');
      const refusal = await worker.send('update', { target_version: DIFFERENT, mode: 'manual' });
      expect(refusal).toEqual([409, expect.stringContaining('a line is unloadable')]);
      expect(await worker.call('write', ['b'])).toBe(2);
    });

    test("moves all of a component's workers, and reports those it could not", async () => {
      const prefix = `all-${transactions++}-`;
      const component = prefix;
      await rig.upload(component, await buildGuest('notebook'));
      for (const name of ['a', 'b', 'c'])
        await rig.worker(component, name).call('tally/new', ['t']);
      await rig.worker(component, 'b').call('write', ['x']);
      await rig.upload(component, await buildGuest(join(scratch, 'different')));
      const args = { component, target_version: 1, count: 2 };
      const first = await rig.bus.call('/lifecycle/update', args);
      expect(first).toMatchObject({ updated: ['a'], refused: [{ worker: 'b', status: 409 }] });
      const second = await rig.bus.call('/lifecycle/update', { ...args, cursor: first.cursor });
      expect(second).toEqual({ updated: ['c'], refused: [], cursor: null });
    });
  });

  describe('revert', () => {
    test('undoes calls, keeps them in the journal, and refuses their keys', async () => {
      const worker = await notebook('a');
      await worker.call('write', ['b'], { idempotency_key: 'k' });
      const handle = await worker.call('tally/new', ['t']);
      expect((await worker.send('revert', { calls: 2 }))[0]).toBe(331);
      expect((await worker.send('revert', { calls: 4 }, confirm))[0]).toBe(400);
      expect(await worker.do('revert', { calls: 2 }, confirm)).toMatchObject({ calls: 1 });
      expect((await worker.attempt('write', ['b'], { idempotency_key: 'k' }))[1]).toMatch(
        /reverted/,
      );
      expect(await worker.call('tally/new', ['t'])).not.toBe(handle);
      expect(await worker.call('read')).toEqual(['a']);
      const { entries } = await worker.do('oplog');
      expect(entries.filter((entry) => entry.undone).map((entry) => entry.call)).toEqual([2, 3]);
    });

    test('undoes an update that came after the first undone call', async () => {
      const worker = await notebook('a', 'b');
      await worker.do('update', { target_version: DIFFERENT, mode: 'manual' });
      await worker.call('write', ['c']);
      expect(await worker.do('revert', { calls: 1 }, confirm)).toMatchObject({
        version: DIFFERENT,
      });
      expect(await worker.do('revert', { calls: 1 }, confirm)).toMatchObject({ version: FIRST });
      expect(await worker.call('write', ['d'])).toBe(2);
    });
  });

  describe('fork', () => {
    test('copies handles under the new name, and goes its own way', async () => {
      const [worker, fork] = [await notebook(), rig.worker('notebook')];
      const handle = await worker.call('tally/new', ['t']);
      await worker.call('tally/bump', [handle, 3]);
      await worker.do('fork', { to: fork.name });
      await worker.do('delete', {}, confirm);
      expect(await fork.call('tally/bump', [handle.replace(worker.name, fork.name), 1])).toBe(4);
    });

    test('replays under the old name, and runs on under the new', async () => {
      const [worker, fork] = [rig.worker('probe'), rig.worker('probe')];
      const source = ['return environment.getEnvironment()[0][1]'];
      await worker.call('evaluate', source);
      await worker.do('fork', { to: fork.name });
      expect(await fork.call('evaluate', source)).toBe(`"${fork.name}"`);
    });

    test("never revives a deleted worker's handles", async () => {
      const [worker, deleted] = [await notebook(), await notebook()];
      await worker.call('tally/new', ['mine']);
      await deleted.call('tally/new', ['gone']);
      await deleted.do('delete', {}, confirm);
      const refusal = await worker.send('fork', { to: deleted.name });
      expect(refusal.slice(0, 2)).toEqual([409, expect.stringContaining('gave out handles')]);
    });

    test('never overwrites a worker', async () => {
      const [worker, other] = [await notebook('a'), await notebook('mine')];
      expect((await worker.send('fork', { to: other.name }))[0]).toBe(409);
      expect((await worker.send('fork', { to: 'new', at: 2 }))[0]).toBe(400);
      expect(await other.call('read')).toEqual(['mine']);
    });
  });

  describe('a dry run', () => {
    const dry = { dry_run: true };

    test('gives the real result and stores nothing', async () => {
      const [worker, absent] = [await notebook('a'), rig.worker('notebook')];
      expect(await worker.call('write', ['b'], dry)).toBe(2);
      expect((await worker.attempt('trap', ['b'], dry))[0]).toBe(500);
      expect(await absent.call('read', [], dry)).toEqual([]);
      expect((await absent.send('get'))[0]).toBe(404);
      expect((await worker.do('get')).calls).toBe(1);
      expect(await worker.call('read')).toEqual(['a']);
      expect((await worker.send('delete', {}, { ...dry, ...confirm }))[0]).toBe(412);
    });

    test('answers a used key as the real call would, and uses none up', async () => {
      const worker = await notebook();
      const key = { idempotency_key: 'once' };
      expect(await worker.call('write', ['a'], { ...dry, ...key })).toBe(1);
      expect(await worker.call('write', ['b'], key)).toBe(1);
      expect(await worker.call('write', ['b'], { ...dry, ...key })).toBe(1);
      expect((await worker.attempt('write', ['c'], { ...dry, ...key }))[0]).toBe(409);
    });

    test('like a transaction, sends no outside request', async () => {
      const worker = rig.worker('probe');
      for (const keys of [dry, (await begin()).keys]) {
        expect((await worker.attempt('evaluate', [outside.fetch('/never')], keys))[0]).toBe(412);
      }
      expect(outside.requests.map((each) => each.path)).not.toContain('/never');
    });
  });

  describe('a transaction', () => {
    test('is seen only by itself until it commits', async () => {
      const [worker, tx] = [await notebook('a'), await begin()];
      const stamp = await worker.call('stamp', [], tx.keys);
      expect((await worker.attempt('trap', ['lost'], tx.keys))[0]).toBe(500);
      expect(await worker.call('write', ['c'], tx.keys)).toBe(3);
      expect(await worker.call('read')).toEqual(['a']);
      expect((await tx.send('commit_tx'))[0]).toBe(200);
      expect((await tx.send('commit_tx'))[0]).toBe(200);
      await worker.do('simulated_crash');
      expect(await worker.call('read')).toEqual(['a', stamp, 'c']);
      expect((await tx.send('begin_tx'))[0]).toBe(409);
      expect((await tx.send('rollback_tx'))[0]).toBe(409);
      expect((await tx.send('list_txs', { detail: true }))[2]).toMatchObject([{ tx_status: 'C' }]);
    });

    test('never starts from a state that has passed', async () => {
      const [source, copy, tx] = [await notebook('a'), rig.worker('notebook'), await begin()];
      // Its owner then holds it as missing, and a fork writes the journal behind that owner's back.
      await copy.call('read', [], { dry_run: true });
      await source.do('fork', { to: copy.name });
      expect(await copy.call('write', ['b'], tx.keys)).toBe(2);
      await tx.send('rollback_tx');
    });

    test('commits on top of what ran meanwhile, unless a result would differ', async () => {
      const [worker, fits, clashes] = [await notebook(), await begin(), await begin()];
      const stamp = await worker.call('stamp', [], fits.keys);
      await worker.call('stamp', [], clashes.keys);
      await worker.call('write', ['lost'], clashes.keys);
      await worker.call('write', ['meanwhile']);
      expect((await fits.send('commit_tx'))[0]).toBe(200);
      expect(await clashes.send('commit_tx')).toEqual([
        409,
        expect.stringMatching(/call 2 .* 4 in place of 2/),
      ]);
      expect(await worker.call('read')).toEqual(['meanwhile', stamp]);
    });

    test('is refused if a resource that it found has been replaced', async () => {
      const [worker, tx] = [await notebook(), await begin()];
      const find = (keys?) =>
        worker.do('invoke', { function: 'tally/new', constructor_args: ['t'] }, keys);
      const handle = await find();
      expect(await find(tx.keys)).toBe(handle);
      await worker.call('tally/drop', [handle]);
      expect(await find()).not.toBe(handle);
      expect((await tx.send('commit_tx'))[0]).toBe(409);
    });

    test('rolls back wholly, or to a savepoint', async () => {
      const [worker, tx, dropped] = [await notebook(), await begin(), await begin()];
      await worker.call('write', ['never'], dropped.keys);
      await dropped.send('rollback_tx');
      expect((await worker.attempt('read', [], dropped.keys))[0]).toBe(409);
      await worker.call('write', ['kept'], tx.keys);
      await tx.send('savepoint_tx', { tx_spid: 's' });
      await worker.call('write', ['undone'], tx.keys);
      expect((await tx.send('rollback_tx', { tx_spid: 's' }))[0]).toBe(200);
      await tx.send('release_tx_savepoint', { tx_spid: 's' });
      expect((await tx.send('rollback_tx', { tx_spid: 's' }))[0]).toBe(404);
      await tx.send('commit_tx');
      expect(await worker.call('read')).toEqual(['kept']);
    });

    test('creates its worker only at commit, and is bounded', async () => {
      const [worker, tx] = [rig.worker('notebook'), await begin()];
      for (let at = 0; at < 5; at++) await worker.call('stamp', [], tx.keys);
      expect((await worker.attempt('stamp', [], tx.keys))[0]).toBe(429);
      expect((await worker.send('get'))[0]).toBe(404);
      await tx.send('commit_tx');
      expect(await worker.call('read')).toHaveLength(5);
    });

    test('says so if it was lost with its executor', async () => {
      const [worker, tx] = [await notebook(), await begin()];
      await worker.call('write', ['lost'], tx.keys);
      await rig.replaceExecutor(limits);
      expect(await tx.send('commit_tx')).toEqual([
        409,
        expect.stringMatching(/rolled back: it was lost/),
      ]);
      expect(await worker.call('read')).toEqual([]);
    });
  });

  test('the oplog is paged both ways, searchable, and shows outside requests', async () => {
    const worker = await notebook('apple', 'pear', 'Pineapple');
    const calls = async (args) => {
      const seen = [];
      for (let cursor; cursor !== null;) {
        const page = await worker.do('oplog', { count: 1, cursor, ...args });
        seen.push(...page.entries.map((entry) => entry.call ?? entry.type));
        cursor = page.cursor;
      }
      return seen;
    };
    expect(await calls({})).toEqual(['create', 1, 2, 3]);
    expect(await calls({ reverse: true, count: 3 })).toEqual([3, 2, 1, 'create']);
    expect(await calls({ query: 'write APPLE' })).toEqual([1, 3]);

    for (let undone = 1; undone <= 2; undone++) {
      await worker.do('revert', { calls: 1 }, confirm);
      expect(await calls({ query: 'write true' })).toEqual([2, 3].slice(-undone));
    }
    expect((await worker.send('oplog', { cursor: '999999999.2' }))[0]).toBe(400);

    const probe = rig.worker('probe');
    await probe.call('evaluate', [outside.fetch('/seen')]);
    expect((await probe.do('oplog')).entries[1].requests).toEqual([
      { method: 'GET', url: `http://${outside.host}/seen`, status: 200 },
    ]);
  });
});

test('the copies that transactions hold are bounded', async () => {
  await rig.replaceExecutor({ liveMemoryBytes: 32 * 1024 });
  const [worker, first, second] = [await notebook(), await begin(), await begin()];
  await worker.call('write', ['a'], first.keys);
  expect(await worker.attempt('write', ['b'], second.keys)).toEqual([
    429,
    expect.stringContaining('32 KiB'),
  ]);
  expect(await worker.call('write', ['b'], first.keys)).toBe(2);
  await first.send('commit_tx');
  expect(await worker.call('write', ['c'], second.keys)).toBe(3);
});

test('a transaction expires', async () => {
  await rig.replaceExecutor({ transactionMs: 300 });
  const [worker, tx] = [await notebook(), await begin()];
  await eventually(async () =>
    expect((await worker.attempt('read', [], tx.keys))[1]).toMatch(/expired/),
  );
  expect((await tx.send('commit_tx'))[0]).toBe(409);
});

test('a read is refused outside requests, and in a transaction is checked at commit but not stored', async () => {
  await rig.replaceExecutor({});
  await rig.upload('reader', await buildWasiGuest('wasi-probe'), {
    reads: ['evaluate'],
    allow_hosts: [outside.host],
  });
  expect((await rig.worker('reader').attempt('evaluate', [outside.fetch('/read')]))[0]).toBe(412);
  await rig.upload('read-notebook', await buildGuest('notebook'), { reads: ['read'] });
  const worker = rig.worker('read-notebook');
  const [overtaken, alone] = [await begin(), await begin()];
  await worker.call('write', ['a']);
  expect(await worker.call('read', [], overtaken.keys)).toEqual(['a']);
  await worker.call('write', ['b'], alone.keys);
  expect(await worker.call('read', [], alone.keys)).toEqual(['a', 'b']);
  expect([(await alone.send('commit_tx'))[0], (await overtaken.send('commit_tx'))[0]]).toEqual([
    200, 409,
  ]);
  expect(await worker.do('get')).toMatchObject({ calls: 2 });
});
