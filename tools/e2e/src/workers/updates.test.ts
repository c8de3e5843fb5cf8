// Changing a running service. The simulator has the cases about order.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectBus, installedPath } from '@keelson/bus';
import { connect } from '@keelson/client';
import { assemble, buildGuest, eventually, startKeelson } from '@keelson/testing';
import { definition, send } from '../http-apis/fixture';
import { openTerminal } from '../transcript';
import { startOutside } from './outside';

let keelson, client, bus, outside, first, revised;

beforeAll(async () => {
  [first, revised] = await Promise.all(
    ['purse', 'purse-revised'].map(async (name) => readFileSync(await buildGuest(name))),
  );
  [keelson, outside] = await Promise.all([startKeelson(), startOutside()]);
  client = await connect(keelson.endpoints.nats);
  bus = await connectBus({ servers: [keelson.endpoints.nats] }, 'test');
});

afterAll(async () => {
  outside?.stop();
  await Promise.all([client?.close(), bus?.close()]);
  await keelson?.stop();
});

/** A component, and an API of the same name whose route calls `routed`. */
function service(component, routed = 'tip') {
  const manage = (name, worker, args, keys) =>
    client.call(`/lifecycle/${name}`, { component, ...(worker && { worker }), ...args }, keys);
  const upload = (wasm, settings) =>
    client.upload('/registry/add', { name: component, wasm, ...settings });
  return {
    manage,
    upload,
    call: (worker, name, ...params) => client.worker(component, worker).call(name, ...params),
    update: (worker, target_version, args) => manage('update', worker, { target_version, ...args }),
    route: (worker) => send(keelson.endpoints.http, `POST /${component}/${worker}`),
    notes: async (worker) =>
      (await manage('oplog', worker)).entries.flatMap((entry) => entry.note ?? []),
    /** As `keelson deploy` does it. The API gets the number of the component's version. */
    async deploy(wasm, settings = { updates: 'on-deploy' }, args = {}) {
      const { version } = await upload(wasm, { ...settings, staged: true });
      const binding = { component, script: `instance(request.path.name).${routed}()` };
      const head = { id: component, version: String(version), components: { [component]: 'x' } };
      const routes = routed ? { [`POST /${component}/{name}`]: { binding } } : {};
      return client.call('/definitions/deploy', { source: definition(head, routes), ...args });
    },
    rollBack: (version) => client.call('/definitions/deploy', { id: component, version }),
    /** A fork has no snapshot, so its first call replays all of its history. */
    async replayed(worker, name, ...params) {
      const to = `${worker}-${crypto.randomUUID()}`;
      await manage('fork', worker, { to });
      return client.worker(component, to).call(name, ...params);
    },
  };
}

const refusal = (status, text) => ({ status, message: expect.stringContaining(text) });

test('the commands of docs/updates.md', async () => {
  const page = readFileSync(installedPath('docs', 'updates.md'), 'utf8');
  for (const [, text, file] of page.matchAll(/```\w+\n((?:#|\/\/) (\w+\.\w+)\n[^]*?)```/g))
    writeFileSync(join(keelson.folder, file), text);
  const terminal = await openTerminal(keelson, keelson.folder);
  // A command that is shown with an error must fail with it.
  await terminal
    .follow(page.replace(/^\$ (.*)\n(?=error: )/gm, '$$ ! $1 2>&1\n…'))
    .finally(() => terminal.close());
});

describe('by hand', () => {
  const { call, update, upload, deploy, route, manage, replayed } = service('hand');

  beforeAll(async () => {
    await deploy(first, {});
    for (const worker of ['kept', 'rewritten']) await call(worker, 'deposit', 1000);
    await call('asked', 'statement');
    await route('behind');
    await upload(revised);
  });

  test('a new fee does not change a past deposit, unless that is allowed', async () => {
    await expect(update('kept', 1)).rejects.toMatchObject(
      refusal(409, '`balance` from 1000 to 990'),
    );
    const rehearsed = { target_version: 1, mode: 'carry' };
    expect(await manage('update', 'kept', rehearsed, { dry_run: true })).toMatchObject({
      version: 1,
    });
    expect(await manage('get', 'kept')).toMatchObject({ version: 0 });
    expect(await update('kept', 1, { mode: 'carry' })).toMatchObject({ mode: 'carry' });
    expect(await replayed('kept', 'balance')).toBe(1000);

    await update('rewritten', 1, { allow_rewrite: true });
    expect(await call('rewritten', 'balance')).toBe(990);
  });

  test('a result may gain an optional field', async () => {
    expect(await update('asked', 1)).toMatchObject({ version: 1, mode: 'auto' });
    expect(await replayed('asked', 'statement')).toEqual({ balance: 0, note: null });
  });

  test('a route that could not read the result does not run the call', async () => {
    await deploy(revised, { if_changed: true });
    expect(await route('behind')).toMatchObject({
      status: 500,
      text: expect.stringContaining('The call did not run'),
    });
    expect(await manage('get', 'behind')).toMatchObject({ version: 0, calls: 1 });
    expect(await call('behind', 'balance')).toBe(1);
  });
});

describe('a component with no variables', () => {
  const { call, update, upload, manage } = service('plain');
  const adding = (step) =>
    assemble(`(component
      (core module $M (global $n (mut i32) (i32.const 0))
        (func (export "add") (global.set $n (i32.add (global.get $n) (i32.const ${step}))))
        (func (export "get") (result i32) (global.get $n)))
      (core instance $m (instantiate $M))
      (func (export "add") (canon lift (core func $m "add")))
      (func (export "get") (result u32) (canon lift (core func $m "get"))))`);

  test('is compared by its reads, and with none, is replayed as before and says so', async () => {
    await upload(await adding(1));
    for (const worker of ['a', 'b']) await call(worker, 'add');
    await upload(await adding(2));
    await upload(await adding(2), { reads: ['get'] });
    await upload(await adding('0x1'));

    await expect(update('a', 2)).rejects.toMatchObject(
      refusal(409, 'the read `get`: it returns 2 in place of 1'),
    );
    await expect(update('a', 2, { mode: 'carry' })).rejects.toMatchObject({ status: 412 });
    await expect(manage('state', 'a')).rejects.toMatchObject({ status: 412 });
    expect(await update('a', 3, { mode: 'auto' })).toMatchObject({ compared: 'reads' });
    await manage('delete', 'a', {}, { confirm: true });
    expect(await update(undefined, 1)).toMatchObject({ updated: ['b'], unchecked: ['b'] });
    expect(await call('b', 'get')).toBe(2);
  });

  test('follows each upload, as long as no API deploys it', async () => {
    const { call, upload, manage } = service('loose');
    await upload(await adding(1), { updates: 'on-deploy' });
    await call('a', 'get');
    expect(await upload(await adding(5))).toMatchObject({ version: 1, deployed: true });
    await call('a', 'add');
    expect(await call('a', 'get')).toBe(5);
    await upload(await adding(1), { updates: 'by-hand' });
    await call('a', 'add');
    expect(await manage('get', 'a')).toMatchObject({ version: 1 });
  });
});

describe('on deploy', () => {
  test('a fix that would have refused past calls reaches every worker, and can be taken back', async () => {
    const { call, deploy, rollBack, route, manage, notes, update } = service('fixed');
    const names = Array.from({ length: 43 }, (_, at) => `w${at}`);
    const balances = () => Promise.all(names.map((name) => call(name, 'balance')));
    const before = names.map((_, at) => (at % 2 ? -50 : 50));
    expect(await deploy(first)).not.toHaveProperty('moves');
    await Promise.all(names.map((name) => call(name, 'deposit', 100)));
    await Promise.all(names.map((name, at) => call(name, 'withdraw', 100 - before[at])));

    expect((await deploy(revised)).moves).toEqual([
      { component: 'fixed', version: 1, rehearsed: 20, unchecked: 0 },
    ]);
    const counts = async () => (await manage('versions')).versions;
    expect(await counts()).toEqual([{ version: 0, workers: 43, stuck: 0 }]);
    // A route with a changed result, a queued call of a new function, a transaction, and reads.
    expect((await route('w0')).json).toBe(`now ${++before[0]}`);
    await manage('invoke', 'w1', { function: 'triple', detach: true });
    before[1] *= 3;
    await client.request({ action: 'begin_tx', uri: '/', tx_id: 'moved' });
    const overdraw = { function: 'withdraw', params: [500] };
    expect(await manage('invoke', 'w2', overdraw, { tx_id: 'moved' })).toBe(false);
    expect(await balances()).toEqual(before);
    expect(await counts()).toEqual([{ version: 1, workers: 43, stuck: 0 }]);

    await rollBack('0');
    expect((await route('w0')).json).toBe(++before[0]);
    expect(await notes('w0')).toEqual([
      'created on version 0',
      'updated to version 1 (carry, on deploy)',
      'updated to version 0 (carry, on deploy)',
    ]);
    expect(await manage('add', 'new')).toMatchObject({ version: 0 });
    expect(await rollBack('0')).toMatchObject({ changed: false });

    // One that is moved by hand stays there.
    expect(await update('w0', 1)).toMatchObject({ mode: 'carry' });
    expect(await call('w0', 'tip')).toBe(`now ${++before[0]}`);
  });

  test('a worker that cannot move stops the deploy, or else goes on serving', async () => {
    const { call, deploy, route, manage, notes, update } = service('held');
    await deploy(first);
    await call('free', 'tip');
    await call('holder', 'hold', true);
    await expect(deploy(revised)).rejects.toMatchObject({
      status: 409,
      message: expect.stringMatching(/^Nothing was deployed.*`holder`.*`held`.*--no-rehearsal$/s),
    });
    expect([(await route('free')).json, await call('later', 'tip')]).toEqual([2, 1]);

    await deploy(revised, { if_changed: true }, { rehearsal: false });
    expect([await call('holder', 'tip'), await call('holder', 'tip')]).toEqual([1, 2]);
    await manage('simulated_crash', 'holder');
    expect((await route('holder')).status).toBe(500);
    expect(await call('holder', 'balance')).toBe(2);
    expect(await notes('holder')).toEqual(['created on version 0', 'could not move to version 1']);
    expect((await manage('list', undefined, { stuck: true })).workers).toMatchObject([
      { worker: 'holder', stuck: { version: 1, error: expect.stringContaining('`held`') } },
    ]);
    expect((await manage('versions')).versions).toEqual([{ version: 0, workers: 3, stuck: 1 }]);

    await call('holder', 'hold', false);
    expect(await update('holder', 1)).not.toHaveProperty('stuck');
    expect((await route('holder')).json).toBe('now 3');
  });

  test('a queued call runs on the old code if the new code lacks its function', async () => {
    const { call, deploy, manage } = service('queued', null);
    await deploy(first);
    await call('a', 'deposit', 7);
    await manage('interrupt', 'a');
    for (const [name, ...params] of [['double'], ['deposit', 100]])
      await manage('invoke', 'a', { function: name, params, detach: true });
    await deploy(revised);
    await manage('resume', 'a');
    await eventually(async () => expect((await manage('get', 'a')).queued_calls).toBe(0));
    expect(await manage('state', 'a', { path: ['balance'] })).toBe(7 * 2 + 90);
  });
});

describe('the environment', () => {
  test("is the deployed version's, and a replay sees what each call saw", async () => {
    const { call, deploy, manage, notes, replayed, update } = service('regional');
    const settings = (REGION) => ({ updates: 'on-deploy', env: { REGION, TIER: 'shared' } });
    await deploy(first, settings('eu'));
    await manage('add', 'a', { env: { TIER: 'own' } });
    await call('a', 'remember', 'REGION');
    await deploy(first, settings('us'));
    expect(await call('a', 'remember', 'REGION')).toEqual(['eu', 'us']);
    expect((await notes('a')).at(-1)).toBe('updated to version 1 (same-code, on deploy)');
    expect(await replayed('a', 'configuration', 'REGION')).toEqual([
      'us',
      [
        ['REGION', 'us'],
        ['TIER', 'own'],
      ],
    ]);
    expect((await call('b', 'configuration', 'NONE'))[0]).toBe(null);

    await deploy(revised, settings('asia'));
    expect(await update('a', 2, { mode: 'auto' })).toMatchObject({ compared: 'variables' });
    expect(await replayed('a', 'remember', 'REGION')).toEqual(['eu', 'us', 'asia']);
    await deploy(first, settings('mars'));
    expect(await call('a', 'remember', 'TIER')).toEqual(['eu', 'us', 'own']);
    expect((await replayed('a', 'remember', 'REGION')).at(-1)).toBe('mars');
  });

  test('a secret reaches the guest, and appears nowhere else, also after it has changed', async () => {
    const { call, deploy, manage, update, upload } = service('paying');
    const [old, current] = ['plum old/4242&more', 'plum new/9191&more'];
    const settings = (PAY_KEY) => ({
      updates: 'on-deploy',
      secrets: { PAY_KEY },
      allow_hosts: [outside.host],
    });
    const seen = [await deploy(first, settings(old))];
    const lines = [];
    const { subject } = await manage('connect', 'a');
    bus.connection.subscribe(subject, { callback: (_, message) => lines.push(message.string()) });
    await bus.connection.flush();
    const failureOf = (work) => work.then(null, (error) => error.message);

    await call('a', 'pay', outside.host, false);
    expect(await call('a', 'remember', 'PAY_KEY')).toEqual([old]);
    seen.push(await deploy(first, settings(current)));
    const failed = await failureOf(call('a', 'pay', outside.host, true));
    expect(failed).toContain('*** was declined');
    const sent = outside.requests.map(({ path }) => new URLSearchParams(path.slice(4)).get('key'));
    expect(sent).toEqual([old, current]);

    const oplog = await manage('oplog', 'a');
    expect(oplog.entries[1].requests[0].url).toBe(`http://${outside.host}/pay?key=***`);
    expect((await manage('oplog', 'a', { query: '4242' })).entries).toEqual([]);
    expect((await manage('state', 'a')).remembered).toEqual(['***']);
    await eventually(() => expect(lines.join().match(/paying with \*\*\*/g)).toHaveLength(2));
    await upload(revised);
    seen.push(
      oplog,
      lines,
      await failureOf(update('a', 2, { mode: 'auto' })),
      await manage('get', 'a'),
      await manage('list'),
      await client.call('/registry/get', { name: 'paying' }),
      await client.call('/registry/prepare', { component: 'paying' }),
      await client.call('/definitions/export', { id: 'paying' }),
      keelson.logs(),
    );
    expect(JSON.stringify(seen)).not.toMatch(/plum/);
  });
});
