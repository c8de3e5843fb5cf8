import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { connect } from '@keelson/client';
import { buildGuest, eventually, runCli, spawnCli, startKeelson } from '@keelson/testing';
import { untilReady } from '@keelson/testing';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect as connectNats, headers } from '@nats-io/transport-node';

let keelson, client, nats, streams;
let gateways = [];
let started = 0;

async function start(...command) {
  const data = join(keelson.folder, `process-${started++}`);
  const place = ['--nats', keelson.endpoints.nats, '--ports', 'auto', '--data', data];
  const running = spawnCli([...command, ...place]);
  return { ...running, endpoints: await untilReady(running, data) };
}
const startGateway = async () => gateways.push(await start('serve', 'gateway'));

const writing = (workerName, line, functionName = 'write') => ({
  component: 'notebook',
  workerName,
  functionName,
  functionParams: [line],
});
const sourceOf = (id, triggers, version = '1') =>
  JSON.stringify({ id, version, triggers }, null, 1);
const deploy = (id, triggers, more?) =>
  client.call('/definitions/deploy', { source: sourceOf(id, triggers), ...more });
const undeploy = (id) => client.call('/definitions/undeploy', { id });
const info = async (id, from = client) => (await from.call('/definitions/triggers', { id }))[0];
const until = (id, expected) =>
  eventually(async () => expect(await info(id)).toMatchObject(expected));
const lines = (worker, from = client) =>
  from.worker('notebook', worker).with({ dry_run: true }).call('read');
const untilLines = (worker, expected) =>
  eventually(async () => expect(await lines(worker)).toEqual(expected));
const manage = (action, worker) =>
  client.call(`/lifecycle/${action}`, { component: 'notebook', worker });
const addStream = (name, more?) =>
  streams.add({ name, subjects: [`${name.toLowerCase()}.>`], ...more });
const publish = (subject, data, options?) => jetstream(nats).publish(subject, data, options);
const numbered = (from, count) => Array.from({ length: count }, (_, at) => `line ${from + at}`);

/** What a gateway has counted of an API's deliveries. */
async function counted({ endpoints }, id, outcome) {
  const page = await (await fetch(`${endpoints.admin}/metrics`)).text();
  const series = new RegExp(
    `^keelson_trigger_deliveries_total.api="${id}".*"${outcome}". (\\d+)`,
    'm',
  );
  return Number(series.exec(page)?.[1] ?? 0);
}

beforeAll(async () => {
  const wasm = await readFile(await buildGuest('notebook'));
  keelson = await startKeelson({ separate: true });
  client = await connect(keelson.endpoints.nats);
  nats = await connectNats({ servers: keelson.endpoints.nats });
  ({ streams } = await jetstreamManager(nats));
  await client.upload('/registry/add', { name: 'notebook', wasm });
});

afterAll(async () => {
  await Promise.all([client?.close(), nats?.close(), ...gateways.map((each) => each.kill())]);
  await keelson?.stop();
});

test('mistakes in triggers are placed in the file', async () => {
  await addStream('PLAIN');
  await addStream('QUEUE', { retention: 'workqueue' });
  const source = `id: faulty
version: 1
triggers:
  - { cron: '61 * * * *', binding: { script: '1' } }
  - { cron: '0 3 * * *', timeZone: Oslo, binding: { script: '1' } }
  - { cron: '0 3 * * *', binding: { response: 'a\${request.body.day}' } }
  - { stream: QUEUE, binding: { script: '1' } }
  - { stream: NONE, subject: 'a.{id}', binding: { response: '\${request.path.di}' } }
  - { stream: NONE, subject: 'a.>.b', binding: { script: '1' } }
  - { stream: NONE, cron: '0 3 * * *', binding: { script: '1' } }
  - { cron: '0 3 * * *', binding: { component: notebok, script: '1' } }
  - { stream: PLAIN, subject: 'plian.{id}', binding: { script: '1' } }
`;
  const error = await client.call('/definitions/check', { source }).catch((error) => error);
  const found = error.meta['func.diagnostics'].map(
    ({ line, column, severity, message }) => `${line}:${column} ${severity}: ${message}`,
  );
  expect(found).toMatchInlineSnapshot(`
   [
     "4:13 error: \`61 * * * *\` is no cron pattern: Invalid value for minute: 61",
     "5:36 error: \`Oslo\` is no time zone; give one such as Europe/Oslo",
     "6:13 error: the binding needs more of a request than a \`cron\` trigger has",
     "7:15 error: the stream \`QUEUE\` has the retention \`workqueue\`, and a trigger needs \`limits\`",
     "8:15 warning: NATS has no stream \`NONE\`",
     "8:77 error: trigger \`NONE a.*\` has no path variable \`di\`",
     "9:33 error: \`>\` takes the rest of the subject, so it must come last",
     "10:15 error: a trigger has either \`cron\` or \`stream\`",
     "11:48 error: there is no component \`notebok\`",
     "12:31 warning: the stream \`PLAIN\` takes no such subject",
   ]
  `);
});

test('what can never fit is set aside, and a worker that is held up blocks no other', async () => {
  await addStream('NOTES');
  await publish('notes.ann.added', '{"text": "before the deploy"}');
  await client.worker('notebook', 'bob').call('write', 'first');
  await manage('interrupt', 'bob');
  const script = `let book = instance(request.path.who);
    let text: string = request.body.text;
    if text == "trap" then { book.trap(text); 0 } else book.write(text)`;
  const binding = { component: 'notebook', script };
  await deploy('notes', [{ stream: 'NOTES', subject: 'notes.{who}.added', binding }]);
  for (const [subject, data] of [
    ['notes.bob.added', '{"text": "one"}'],
    ['notes.ann.added', '{"text":'],
    ['notes.ann.added', '{"txet": "a"}'],
    ['notes.ann.removed', '{"text": "of another subject"}'],
    ['notes.ann.added', '{"text": "trap"}'],
    ['notes.bob.added', '{"text": "two"}'],
    ['notes.ann.added', '{"text": "after"}'],
  ])
    await publish(subject, data);

  await until('notes', {
    delivered: 2,
    set_aside: 3,
    sequence: 1,
    waiting: expect.stringContaining('`bob` is interrupted'),
    last_set_aside: [
      {
        sequence: 3,
        subject: 'notes.ann.added',
        reason: expect.stringContaining('cannot be read'),
      },
      { sequence: 4, reason: expect.stringContaining('text') },
      { sequence: 6, reason: expect.stringContaining('as asked') },
    ],
  });
  expect(await lines('ann')).toEqual(['before the deploy', 'after']);
  expect(await counted(keelson, 'notes', 'set_aside')).toBe(3);
  expect(keelson.logs('gateway').match(/set a delivery aside/g)).toHaveLength(3);
  const listed = await keelson.cli(['api-deployment', 'triggers', '--set-aside']);
  expect(listed.stdout).toMatch(/ 6 +notes\.ann\.added .*as asked/);

  // The deploy starts the trigger again from its stored place, in which `bob` is behind.
  await deploy('notes', [{ stream: 'NOTES', subject: 'notes.{who}.added', binding }], {
    host: 'a.example',
  });
  await client.call('/definitions/undeploy', { id: 'notes', host: '*' });
  await manage('resume', 'bob');
  await until('notes', { delivered: 4, set_aside: 3, sequence: 8, waiting: null });
  expect(await lines('bob')).toEqual(['first', 'one', 'two']);
  await undeploy('notes');
});

test("a binding gets text, headers and the subject's rest, and its own key drops repeats", async () => {
  await addStream('TEXTS');
  const line = '${request.path.rest}';
  await deploy('texts', [
    { stream: 'TEXTS', subject: 'texts.plain', binding: writing('plain', '${request.body}') },
    {
      stream: 'TEXTS',
      subject: 'texts.keyed.{+rest}',
      binding: { ...writing('keyed', line), idempotencyKey: '${request.headers.order}' },
    },
  ]);
  for (const data of ['bare', '"quoted"', '{"a":1}']) await publish('texts.plain', data);
  for (const [rest, order] of ['a1', 'a1', 'b2']) {
    const sent = headers();
    sent.set('Order', order);
    await publish(`texts.keyed.${rest}.*`, '', { headers: sent });
  }
  await untilLines('plain', ['bare', 'quoted', '{"a":1}']);
  await eventually(async () => {
    const [, keyed] = await client.call('/definitions/triggers', { id: 'texts' });
    expect(keyed).toMatchObject({ delivered: 3, set_aside: 0 });
  });
  expect((await lines('keyed')).sort()).toEqual(['a.*', 'b.*']);
  await undeploy('texts');
});

test('a place in a stream outlasts an undeploy and a restore, but not its stream', async () => {
  const triggers = [{ stream: 'LOG', binding: writing('log', '${request.body}') }];
  const { warnings } = await deploy('log', triggers);
  expect(warnings).toMatchObject([{ message: 'NATS has no stream `LOG`' }]);
  await until('log', { waiting: 'NATS has no stream `LOG`' });
  await addStream('LOG');
  await publish('log.a', 'one');
  await until('log', { delivered: 1, waiting: null });

  await undeploy('log');
  await publish('log.a', 'two');
  await deploy('log', triggers);
  // Keys would hide a repeat from the worker, but not from this count.
  await until('log', { delivered: 2, sequence: 2 });

  const file = join(keelson.folder, 'backup');
  const onNats = ['--nats', keelson.endpoints.nats];
  expect(await runCli(['backup', file, ...onNats])).toMatchObject({ code: 0 });
  await publish('log.a', 'three');
  expect(await runCli(['restore', file, ...onNats, '--prefix', 'copy'])).toMatchObject({ code: 0 });
  const copy = await start('up', '--prefix', 'copy');
  const restored = await connect(copy.endpoints.admin);
  try {
    await eventually(async () => expect((await info('log', restored)).sequence).toBe(3));
    expect((await info('log', restored)).delivered).toBe(3);
    expect(await counted(copy, 'log', 'delivered')).toBe(1);
    expect(await lines('log', restored)).toEqual(['one', 'two', 'three']);
  } finally {
    await Promise.all([restored.close(), copy.kill()]);
  }

  await undeploy('log');
  await streams.delete('LOG');
  await addStream('LOG');
  for (const line of numbered(0, 4)) await publish('log.a', line);
  await deploy('log', triggers);
  await untilLines('log', ['one', 'two', 'three', ...numbered(0, 4)]);
  await undeploy('log');
});

test('a cron is due by its zone, and forgets that when it is taken down', async () => {
  const binding = writing('never', '${request.body.time}');
  const triggers = [{ name: 'summer', cron: '0 3 1 7 *', timeZone: 'Europe/Oslo', binding }];
  await deploy('zones', triggers);
  await until('zones', { due: expect.stringMatching(/-07-01T01:00:00/) });
  await deploy('zones', [{ ...triggers[0], cron: '0 3 1 2 *' }]);
  await until('zones', { due: expect.stringMatching(/-02-01T02:00:00/) });

  const exported = await client.call('/definitions/export', { id: 'zones' });
  await client.call('/definitions/import', { source: JSON.stringify(exported) });
  expect((await client.call('/definitions/get', { id: 'zones' })).triggers).toEqual([
    { ...triggers[0], cron: '0 3 1 2 *' },
  ]);

  await undeploy('zones');
  await keelson.kill('gateway', 'SIGTERM');
  await deploy('zones', triggers);
  expect(await info('zones')).toMatchObject({
    due: null,
    waiting: expect.stringMatching(/No gate/),
  });
  await undeploy('zones');
});

test('two gateways deliver once and in order, though the working one freezes or dies', async () => {
  const workers = ['a', 'b', 'c'];
  const batch = 150;
  await keelson.kill('gateway', 'SIGTERM');
  await Promise.all([startGateway(), startGateway(), addStream('ORDERS')]);
  await deploy('ticks', [
    { cron: '* * * * * *', binding: writing('ticks', '${request.body.time}') },
  ]);
  const binding = writing('order-${request.path.id}', '${request.body}');
  await deploy('orders', [{ stream: 'ORDERS', subject: 'orders.{id}', binding }]);

  let sent = 0;
  const send = async (count) => {
    for (const line of numbered(sent, count))
      await Promise.all(workers.map((worker) => publish(`orders.${worker}`, line)));
    sent += count;
  };
  const counts = () => Promise.all(gateways.map((each) => counted(each, 'orders', 'delivered')));
  for (const signal of ['SIGSTOP', 'SIGKILL']) {
    const before = await counts();
    const sending = send(batch);
    const working = await eventually(async () => {
      const at = (await counts()).findIndex((count, at) => count > before[at]);
      expect(at).not.toBe(-1);
      return gateways[at];
    });
    working.child.kill(signal);
    // More for the other, however far this one came.
    await sending.then(() => send(1));
    const total = workers.length * sent;
    await until('orders', { sequence: total, delivered: total, set_aside: 0 });
    if (signal === 'SIGSTOP') working.child.kill('SIGCONT');
    else gateways = gateways.filter((each) => each !== working);
  }

  for (const worker of workers) expect(await lines(`order-${worker}`)).toEqual(numbered(0, sent));
  await eventually(async () => expect((await lines('ticks')).length).toBeGreaterThan(1));
  const ticks = await lines('ticks');
  expect(ticks).toEqual([...new Set(ticks)].sort());
});

test('the runs that a cron missed become one', async () => {
  await gateways.pop().kill('SIGTERM');
  const { due, delivered } = await info('ticks');
  const dueAt = Date.parse(due);
  await eventually(() => expect(Date.now()).toBeGreaterThan(dueAt + 2_000));
  await startGateway();
  await eventually(async () =>
    expect((await info('ticks')).delivered).toBeGreaterThan(delivered + 1),
  );

  const [missed, next] = (await lines('ticks')).slice(delivered).map(Date.parse);
  expect(missed).toBe(dueAt);
  expect(next).toBeGreaterThan(dueAt + 2_000);
});
