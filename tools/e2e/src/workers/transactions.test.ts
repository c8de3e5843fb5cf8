// Transactions across workers: atomic scripts, Riap's, and the client's.
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { connect } from '@keelson/client';
import {
  buildGuest,
  eventually,
  runCli,
  spawnCli,
  startKeelson,
  untilReady,
} from '@keelson/testing';

const NAMES = Array.from({ length: 12 }, (_, at) => `busy-${at}`);
const SOURCE = `
id: money
version: '1'
routes:
  - method: post
    path: /transfers/{from}/{to}
    binding:
      component: bank
      atomic: true
      script: |
        let amount: s64 = request.body.amount;
        instance(request.path.to).book({booking-ref: "in", amount: amount});
        match instance(request.path.from).book({booking-ref: "out", amount: 0 - amount}) {
          ok(left) => {status: 200, body: "\${left} left"},
          err(_) => {status: 402, body: "too little"}
        }
  - method: post
    path: /total
    binding:
      component: bank
      atomic: true
      script: '${NAMES.map((name) => `instance("${name}").balance()`).join(' + ')}'
  - method: post
    path: /notes/{name}
    binding:
      component: bank
      atomic: true
      script: |
        instance(request.path.name).book({booking-ref: "note", amount: 1});
        let peer = instance(request.path.name, "peer");
        peer.evaluate(request.body.first);
        peer.evaluate(request.body.next)
`;

let keelson, client;

async function post(path, body, key?, { http } = keelson.endpoints) {
  const headers = { 'content-type': 'application/json', ...(key && { 'idempotency-key': key }) };
  const response = await fetch(http + path, {
    method: 'POST',
    headers,
    body: JSON.stringify(body),
  });
  return [response.status, await response.text()];
}
const transfer = (from, to, amount, key?) => post(`/transfers/${from}/${to}`, { amount }, key);
const book = (name, amount, on = client) =>
  on.worker('bank', name).call('book', { 'booking-ref': 'own', amount });
const balances = (...names) =>
  Promise.all(names.map((name) => client.worker('bank', name).call('balance')));
const statusOf = async (component, worker) =>
  (await client.request({ action: 'call', uri: '/lifecycle/get', args: { component, worker } }))[0];
const act = (action, tx_id, tx_spid?) => client.request({ action, uri: '/', tx_id, tx_spid });
const inside = (tx_id) => ({ worker: (...names) => client.worker(...names).with({ tx_id }) });

/** Transfers in every direction until `isOver`, and gives their statuses. */
async function churn(isOver, names = NAMES) {
  const statuses = [];
  const teller = async (_, at) => {
    for (let round = 1; !isOver(statuses); round++) {
      const from = (at + round) % names.length;
      const to = (from + 1 + (round % (names.length - 1))) % names.length;
      statuses.push((await transfer(names[from], names[to], 1 + at).catch(() => [0]))[0]);
    }
  };
  await Promise.all(Array.from({ length: 12 }, teller));
  return statuses;
}

beforeAll(async () => {
  keelson = await startKeelson({ args: ['--threads', '2'] });
  client = await connect(keelson.endpoints.admin);
  const allow_hosts = [new URL(keelson.endpoints.http).host];
  for (const [name, reads] of [
    ['bank', ['balance']],
    ['peer', ['lines']],
  ]) {
    const wasm = await readFile(await buildGuest(name));
    await client.upload('/registry/add', { name, wasm, reads, allow_hosts });
  }
  await client.call('/definitions/deploy', { source: SOURCE, file: 'api.yaml' });
  await Promise.all(NAMES.map((name) => book(name, 10_000)));
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
});

describe('an atomic script', () => {
  test('changes both workers, and their oplogs name each other', async () => {
    await book('ann', 10);
    expect(await transfer('ann', 'bob', 3)).toEqual([200, '"7 left"']);
    const { stdout } = await keelson.cli(['worker', 'oplog', '-c', 'bank', '-w', 'ann']);
    expect(stdout).toMatch(/\[transaction \S+\]\s+\[with bank\/bob\]/);
    const { entries } = await client.call('/lifecycle/oplog', { component: 'bank', worker: 'bob' });
    expect(entries.at(-1).with).toEqual([{ component: 'bank', worker: 'ann' }]);
    expect(await balances('ann', 'bob')).toEqual([7, 3]);

    const revert = ['worker', 'revert', '-c', 'bank', '-w', 'ann', '--calls', '1', '--yes'];
    expect((await keelson.cli(revert)).stderr).toContain('what it did to bank/bob stays');
    expect(await balances('ann', 'bob')).toEqual([10, 3]);
    expect((await keelson.cli(revert)).stderr).toBe('');
  });

  test('that answers 400 or more changes nothing, and makes no worker', async () => {
    expect(await transfer('poor', 'hopeful', 3)).toEqual([402, '"too little"']);
    expect([await statusOf('bank', 'poor'), await statusOf('bank', 'hopeful')]).toEqual([404, 404]);
  });

  test('gives a repeat the first outcome, a refusal too, and refuses a key for another request', async () => {
    expect((await transfer('cy', 'di', 5, 'early'))[0]).toBe(402);
    await book('cy', 20);
    expect((await transfer('cy', 'di', 5, 'early'))[0]).toBe(402);
    const repeats = await Promise.all([1, 2, 3].map(() => transfer('cy', 'di', 5, 'once')));
    expect(repeats).toEqual(Array(3).fill([200, '"15 left"']));
    expect((await transfer('other', 'di', 5, 'once'))[0]).toBe(409);
    expect(await balances('cy', 'di')).toEqual([15, 5]);
  });

  test('sends and emits only on commit, across components, and makes no outside request', async () => {
    const first = 'send(self).addLine("sent"); emit("noted")';
    expect((await post('/notes/ed', { first, next: 'throw new Error("no")' }))[0]).toBe(500);
    const outside = `return fetch("${keelson.endpoints.http}")`;
    expect(await post('/notes/ed', { first, next: outside })).toEqual([
      500,
      expect.stringContaining('cannot make an outside request'),
    ]);
    expect([await statusOf('bank', 'ed'), await statusOf('peer', 'ed')]).toEqual([404, 404]);

    expect((await post('/notes/ed', { first, next: 'return 1' }))[0]).toBe(200);
    const peer = client.worker('peer', 'ed');
    await eventually(async () => expect(await peer.call('lines')).toEqual(['sent']));
    expect((await peer.events({ after: 0 }).next()).value).toMatchObject({ id: 1, event: 'noted' });
    expect(await balances('ed')).toEqual([1]);
  });

  test('in both directions at once all go through, and each total is the same', async () => {
    let isOver = false;
    const churning = churn((statuses) => (isOver ||= statuses.length > 200), NAMES.slice(0, 3));
    const totals = [];
    while (!isOver) totals.push(await post('/total', null));
    expect(new Set(await churning)).toEqual(new Set([200]));
    expect(new Set(totals.map(String))).toEqual(new Set(['200,120000']));
  });
});

describe('a Riap transaction', () => {
  test('spans workers, with savepoints, and nobody sees it before its commit', async () => {
    const tx = inside('wide');
    await act('begin_tx', 'wide');
    await book('w1', 1, tx);
    await book('w2', 2, tx);
    await act('savepoint_tx', 'wide', 'here');
    for (const name of ['w1', 'w2', 'w3']) await book(name, 10, tx);
    await act('rollback_tx', 'wide', 'here');
    expect(await book('w2', 100, tx)).toEqual({ ok: 102 });
    expect(await balances('w1', 'w2')).toEqual([0, 0]);
    expect((await act('commit_tx', 'wide'))[0]).toBe(200);
    expect((await act('commit_tx', 'wide'))[0]).toBe(200);
    expect(await balances('w1', 'w2')).toEqual([1, 102]);
    expect(await statusOf('bank', 'w3')).toBe(404);
  });

  test('is rolled back everywhere if what it read of one worker has changed', async () => {
    const tx = inside('stale');
    await act('begin_tx', 'stale');
    await book('s1', 1, tx);
    await tx.worker('bank', 's2').call('balance');
    await book('s2', 5);
    expect((await act('commit_tx', 'stale')).slice(0, 2)).toEqual([
      409,
      expect.stringMatching(/rolled back: on the worker `s2`, its call 1 .* now differs/),
    ]);
    expect(await balances('s1', 's2')).toEqual([0, 5]);
  });

  test("the client's begins again after a conflict, and rolls back what throws", async () => {
    let runs = 0;
    const copied = await client.transaction(async (tx) => {
      const amount = await tx.worker('bank', 'source').call('balance');
      if (runs++ === 0) await book('source', 7);
      await book('copy', amount, tx);
      return amount;
    });
    expect([copied, runs]).toEqual([7, 2]);
    const failing = client.transaction(async (tx) => {
      await book('copy', 1, tx);
      throw new Error('changed my mind');
    });
    await expect(failing).rejects.toThrow('changed my mind');
    expect(await balances('copy')).toEqual([7]);
  });
});

test('a backup that is taken among transfers holds no half of one', async () => {
  const [file, data] = ['busy.backup', 'restored'].map((name) => join(keelson.folder, name));
  let isOver = false;
  const churning = churn(() => isOver);
  const backup = await runCli(['backup', file, '--nats', keelson.endpoints.nats]);
  isOver = true;
  await churning;
  expect(backup).toMatchObject({ code: 0 });
  expect(await runCli(['restore', file, '--data', data])).toMatchObject({ code: 0 });
  const restored = spawnCli(['up', '--data', data, '--ports', 'auto']);
  try {
    const endpoints = await untilReady(restored, data);
    expect(await post('/total', null, undefined, endpoints)).toEqual([200, '120000']);
  } finally {
    await restored.kill();
  }
});

test('a crash among transfers leaves no half of one', async () => {
  let isOver = false;
  await churn((statuses) => {
    if (statuses.length === 60) void keelson.kill().then(() => (isOver = true));
    return isOver;
  });
  await keelson.restart();
  expect(await post('/total', null)).toEqual([200, '120000']);
});
