// The five services as separate processes.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { eventually, SERVICES, startKeelson } from '@keelson/testing';
import { connect, createInbox } from '@nats-io/transport-node';
import { addByHttp, deployCounterApi } from './counter-api';

let keelson, nats;

beforeAll(async () => {
  const env = { KEELSON_LOG_LEVEL: 'debug', KEELSON_THREADS: '1' };
  keelson = await startKeelson({ separate: true, env });
  nats = await connect({ servers: keelson.endpoints.nats });
  await deployCounterApi(keelson.cli, keelson.folder);
});

afterAll(async () => {
  await nats?.close();
  await keelson?.stop();
});

const add = (name, amount, headers?) => addByHttp(keelson.endpoints.http, name, amount, headers);
const health = (service, path) => fetch(keelson.endpointsOf(service).health + path);
const invoke = (worker, func, parameters) => [
  ...['worker', 'invoke-and-await', '-c', 'counter', '-w', worker],
  ...['--function', func, '--parameters', parameters, '--format', 'json'],
];

test('one worker answers by HTTP, by CLI and to a plain NATS client', async () => {
  expect(await add('ann', 1)).toBe(1);
  expect(await keelson.cli(invoke('ann', 'api/add', '[2]'))).toMatchObject({
    code: 0,
    stdout: '3\n',
  });
  const call = { v: 1.2, action: 'call', uri: '/workers/counter/ann/api/add' };
  let total = 3;
  for (const subject of ['riap', 'call.workers', 'call.workers.counter.ann']) {
    const body = JSON.stringify({ ...call, args: { amount: 4 } });
    const reply = await nats.request(`keelson.${subject}`, body, { timeout: 60_000 });
    expect(reply.json()).toEqual([200, 'OK', (total += 4), { 'riap.v': 1.2 }]);
  }
});

test('each shows up in NATS service discovery', async () => {
  const names = [];
  const reply = createInbox();
  nats.subscribe(reply, { callback: (_error, message) => names.push(message.json().name) });
  nats.publish('$SRV.PING', '', { reply });
  await eventually(() => expect(names.toSorted()).toEqual(SERVICES.toSorted()));
});

test.each(SERVICES)('%s has health checks and metrics', async (service) => {
  expect((await health(service, '/healthz')).status).toBe(200);
  expect((await health(service, '/readyz')).status).toBe(200);
  expect(await (await health(service, '/metrics')).text()).toMatch(/^process_cpu_seconds_total /m);
  expect((await health(service, '/riap/')).status).toBe(404);
});

test('metrics count calls, latency, the journal, wakes and shards', async () => {
  await add('measured', 1);
  await keelson.cli(['worker', 'simulated-crash', '-c', 'counter', '-w', 'measured']);
  await add('measured', 1);
  const counted = (name) =>
    expect.stringMatching(new RegExp(`^keelson_${name}(?:\\{.*\\})? [1-9]`, 'm'));
  await eventually(async () => {
    const page = await (await health('worker-executor', '/metrics')).text();
    const timed = ['call', 'journal_append', 'wake'].map((at) => `${at}_duration_seconds_count`);
    for (const name of ['calls_total', 'shards', ...timed]) expect(page).toEqual(counted(name));
    const gateway = await (await fetch(`${keelson.endpoints.admin}/metrics`)).text();
    expect(gateway).toEqual(counted('http_requests_total'));
  }, 20_000);
});

test('one trace goes from HTTP through NATS into the logs, and no argument does', async () => {
  const trace = '4bf92f3577b34da6a3ce929d0e0e1234';
  await add('traced', 918273645, { traceparent: `00-${trace}-00f067aa0ba902b7-01` });
  await keelson.cli(invoke('traced', 'api/add', '["918273645 is private"]'));
  for (const service of ['gateway', 'worker-executor']) {
    await eventually(() => {
      const lines = keelson.logs(service).trim().split('\n');
      expect(lines.map((line) => JSON.parse(line))).toContainEqual(
        expect.objectContaining({ service, traceparent: expect.stringContaining(trace) }),
      );
    }, 20_000);
  }
  expect(keelson.logs()).not.toContain('918273645');
});

describe('one clear message', () => {
  const file = (name, content) => {
    writeFileSync(join(keelson.folder, name), content);
    return join(keelson.folder, name);
  };

  test.each([
    [
      'a file that is not WASM',
      () => ['component', 'add', file('notes.wasm', 'hello'), '-c', 'notes'],
      1,
      /not .*WebAssembly/i,
    ],
    ['a missing file', () => ['deploy', 'absent.yaml'], 1, /absent\.yaml: there is no such file/],
    ['broken JSON', () => invoke('ann', 'api/add', '[1,'), 2, /--parameters: Not valid JSON/],
    ['a broken definition', () => ['deploy', file('api.json', '{"id": "x",')], 1, /api\.json:1:/],
    ['an unknown function', () => invoke('ann', 'api/ad', '[1]'), 1, /api\/ad\b[^]*add/],
    ['a wrong parameter', () => invoke('ann', 'api/add', '["many"]'), 1, /amount[^]*u64/],
    ['an unknown option', () => ['component', 'list', '--colour'], 2, /--colour/],
  ])('for %s', async (_name, args, code, message) => {
    const result = await keelson.cli(args());
    expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
    expect(result.stderr.match(/^error: /gm)).toHaveLength(1);
    expect(result.stderr).not.toMatch(/^\s+at /m);
  });
});

test('deployed APIs keep serving with only the gateway and an executor', async () => {
  const others = ['rib-compiler', 'component-registry', 'riap-meta'];
  for (const service of others) {
    expect(await keelson.kill(service, 'SIGTERM')).toMatchObject([{ code: 0 }]);
  }
  expect(await add('alone', 5)).toBe(5);
  expect(await keelson.cli(['component', 'list'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('component-registry service is not running'),
  });
});

test('a gateway that is told to stop first answers what it has accepted', async () => {
  const executor = keelson.pid('worker-executor');
  const forwarded = nats.subscribe('keelson.internal.>');
  await nats.flush();
  process.kill(executor, 'SIGSTOP');
  const answer = add('drained', 7);
  for await (const message of forwarded) if (message.string().includes('drained')) break;

  const stopped = keelson.kill('gateway', 'SIGTERM');
  await eventually(async () => expect((await health('gateway', '/readyz')).status).toBe(503));
  process.kill(executor, 'SIGCONT');
  expect(await answer).toBe(7);
  expect(await stopped).toMatchObject([{ code: 0 }]);
});

test('a gateway that is told to stop also answers what it has yet to read', async () => {
  await keelson.restart('gateway');
  const gateway = keelson.pid('gateway');
  const agent = new Agent({ keepAlive: true });
  const post = () => {
    const headers = { 'content-type': 'application/json' };
    const url = `${keelson.endpoints.http}/counters/unread`;
    return request(url, { method: 'POST', agent, headers }).end('1');
  };
  const answerTo = async (sent) => Number(await text((await once(sent, 'response'))[0]));
  expect(await answerTo(post())).toBe(1);

  process.kill(gateway, 'SIGSTOP');
  const stopped = keelson.kill('gateway', 'SIGTERM');
  // One on the connection that is kept alive, and the others on connections yet to be accepted.
  const sent = Array.from({ length: 4 }, post);
  const answers = Promise.all(sent.map(answerTo));
  await Promise.all(sent.map((each) => once(each, 'finish')));
  process.kill(gateway, 'SIGCONT');
  expect((await answers).toSorted()).toEqual([2, 3, 4, 5]);
  expect(await stopped).toMatchObject([{ code: 0 }]);
});

test('after kill -9 of every service, state and idempotency keys are still there', async () => {
  await keelson.restart('gateway');
  const key = { 'idempotency-key': 'once' };
  expect(await add('kept', 10, key)).toBe(10);
  await keelson.restart();
  expect(await add('kept', 10, key)).toBe(10);
  expect(await add('kept', 1)).toBe(11);
});
