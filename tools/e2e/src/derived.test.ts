import { connect } from '@keelson/client';
import { loadProgram } from '@keelson/sandbox';
import { buildGuest, bundleOf, checkedWorker, eventually, startKeelson } from '@keelson/testing';
import { defaultLimits } from '@keelson/types';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { definition, send } from './http-apis/fixture';

const LEAST = {
  shapes: [],
  outcome: { ok: false, error: 'no' },
  scores: {},
  bytes: [],
  small: [],
  large: [],
  level: 1,
  gaps: [],
  parent: null,
};
const MOST = {
  shapes: [{ kind: 'circle', radius: 0.5 }, { kind: 'box', size: [1, 2] }, { kind: 'dot' }],
  outcome: { ok: true, value: -(2n ** 63n), error: null },
  scores: JSON.parse('{"__proto__": [1], "$b": [2.5]}'),
  bytes: [0, 255],
  small: [7],
  large: [2n ** 64n - 1n],
  level: 3,
  gaps: ['a', null],
  parent: 4,
  owner: null,
  due: '2030-01-31T18:30:00.000Z',
  extra: { any: ['$n1', null] },
  task: { taskID: 1, title: 'Zoë 🚢', status: 'In Progress' },
};
const MOST_AS_SEEN = {
  ...MOST,
  outcome: { ...MOST.outcome, value: 'bigint -9223372036854775808' },
  bytes: 'Uint8Array',
  large: ['bigint 18446744073709551615'],
  gaps: ['a', 'undefined undefined'],
  due: 'Date',
};

let keelson;
let client;
let wasm;
let ann;

const failure = (promise) => promise.then(String, ({ status, message }) => `${status} ${message}`);
const http = (line, body) =>
  send(
    keelson.endpoints.http,
    line,
    body && { headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) },
  );

beforeAll(async () => {
  let file;
  [keelson, file] = await Promise.all([startKeelson(), buildGuest('tasks')]);
  wasm = readFileSync(file);
  client = await connect(keelson.endpoints.admin);
  await client.upload('/registry/add', { name: 'tasks', wasm });
  ann = client.worker('tasks', 'ann');
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
});

test('callers spell names and values as the source does, and may leave out what is optional', async () => {
  const first = { taskID: 1, title: 'a', status: 'open' };
  const second = { taskID: 2, title: 'b', status: '✓', note: 'soon' };
  expect(await ann.call('addTask', 'a')).toEqual(first);
  expect(await ann.call('add-task', 'b', 'soon', '✓')).toEqual(second);
  expect(await client.call('/workers/tasks/ann/list')).toEqual([first, second]);
  expect(await client.call('/workers/tasks/bob/addTask', { title: 'a' })).toEqual(first);
});

test('values come back as they went, and in the guest are what their types say', async () => {
  for (const [sample, seen] of [
    [LEAST, { ...LEAST, bytes: 'Uint8Array' }],
    [MOST, MOST_AS_SEEN],
  ]) {
    expect(await ann.call('samples.echo', sample)).toEqual(sample);
    expect(JSON.parse(await ann.call('asSeen', sample))).toEqual(seen);
    expect(JSON.parse(await ann.call('samples/relay', sample))).toEqual(seen);
  }
  const loose = { ...LEAST, due: '2030-01-31T19:30:00+01:00', task: { ...MOST.task, note: null } };
  expect(await ann.call('echo', loose)).toEqual({ ...LEAST, due: MOST.due, task: MOST.task });
  const native = {
    ...MOST,
    bytes: Buffer.of(0, 255),
    due: new Date(MOST.due),
    gaps: ['a', undefined],
  };
  expect(await ann.call('echo', native)).toEqual(MOST);
});

test.each([
  [{ shapes: [{ kind: 'circel' }] }, /shapes\[0\]\.kind: .*did you mean `circle`/],
  [{ shapes: [{ kind: 'circle' }] }, /shapes\[0\]\.radius: this field is missing/],
  [{ shapes: [{ kind: 'dot', radius: 1 }] }, /unknown field `radius`/],
  [{ outcome: { error: 'a' } }, /outcome\.ok: this field is missing/],
  [{ level: 4 }, /level: expected one of `1`, `2`, `3`, got 4/],
  [{ due: '2030-02-30T00:00:00Z' }, /due: expected a date and time/],
  [{ scores: { a: ['1'] } }, /scores\.a\[0\]: expected a number/],
])('%j is refused before the guest runs', async (wrong, message) => {
  const refusal = await failure(ann.call('echo', { ...LEAST, ...wrong }));
  expect([refusal.slice(0, 3), refusal]).toEqual(['400', expect.stringMatching(message)]);
});

test('a result that is not of its type fails the call, which is undone', async () => {
  const worker = client.worker('tasks', 'wrong');
  await worker.call('addTask', 'a');
  expect(await failure(worker.call('miscount', -1))).toMatch(
    /^500 .*miscount returned -1 at ids\[1\], but its type says u32/s,
  );
  expect(await worker.call('list')).toHaveLength(1);
});

test('marks, messages and updates work as they do with a WIT', async () => {
  const { functions } = await client.call('/registry/get', { name: 'tasks' });
  const reads = functions.filter(({ read }) => read).map(({ name }) => name);
  expect(reads.sort()).toEqual(['list', 'samples/as-seen']);

  const worker = client.worker('tasks', 'later');
  await worker.call('addLater', 'a');
  await eventually(async () => expect(await worker.call('list')).toHaveLength(1));
  await client.upload('/registry/add', { name: 'tasks', wasm });
  const target = ['-c', 'tasks', '-w', 'later'];
  const updated = await keelson.cli(['worker', 'update', ...target, '--mode', 'carry']);
  expect([updated.code, updated.stdout + updated.stderr]).toEqual([0, expect.any(String)]);
  expect(await worker.call('list')).toHaveLength(1);
  expect(await worker.call('miscount', 1)).toEqual({ ids: [0, 1] });
});

test('comments reach `meta` and OpenAPI, and Rib passes the values on', async () => {
  const [, , meta] = await client.request({ action: 'meta', uri: '/workers/tasks/ann/add-task' });
  expect(meta).toMatchObject({
    summary: 'Adds a task.',
    args: { title: { summary: 'What to do.', req: 1 }, note: { req: 0 } },
  });

  const on = (script) => ({
    binding: { component: 'tasks', script: `let w = instance("rib"); ${script}` },
  });
  const routes = {
    'POST /tasks': on('w.add-task(request.body.title, request.body.note, none)'),
    'POST /spelt': on('w.addTask("b", none, none).taskID'),
    'POST /echo': on('w.echo(request.body)'),
    'POST /grow': on('let r = w.grow({kind: "circle", radius: request.body.r}); {r: r.radius}'),
  };
  writeFileSync(join(keelson.folder, 'api.json'), definition({ id: 'tasks' }, routes));
  const deployed = await keelson.cli(['deploy', 'api.json'], { cwd: keelson.folder });
  expect([deployed.code, deployed.stderr]).toEqual([0, expect.not.stringContaining('warning')]);

  const task = { taskID: 1, title: 'a', status: 'open' };
  expect((await http('POST /tasks', { title: 'a' })).json).toEqual(task);
  expect((await http('POST /spelt')).json).toBe(2);
  const sample = { ...MOST, outcome: LEAST.outcome, large: [1] };
  expect((await http('POST /echo', sample)).json).toEqual(sample);
  expect((await http('POST /echo', LEAST)).json).toEqual(LEAST);
  expect((await http('POST /echo', { ...LEAST, shapes: [{ kind: 'x' }] })).status).toBe(400);
  expect((await http('POST /grow', { r: 2 })).json).toEqual({ r: 4 });
  const document = JSON.stringify((await http('GET /_api/tasks/openapi.json')).json);
  for (const text of ['One thing to do.', 'Counts from 1.', '"In Progress"', '"taskID"'])
    expect(document).toContain(text);
});

test('`component get` and suggestions spell functions as the source does', async () => {
  const { stdout } = await keelson.cli(['component', 'get', '-c', 'tasks']);
  expect(stdout).toMatch(/^ {2}addTask\(title: [^]*^ {2}samples\.asSeen\(/m);
  expect(await failure(ann.call('addTasks'))).toContain('did you mean `addTask`?');
});

test('`keelson types` writes a file, and leaves any other alone', async () => {
  const types = (file) =>
    keelson.cli(['types', '-c', 'tasks', '-o', file], { cwd: keelson.folder });
  expect((await types('types/tasks.d.ts')).stdout).toContain('Wrote TasksApi');
  expect(readFileSync(join(keelson.folder, 'types/tasks.d.ts'), 'utf8')).toContain(
    'addTask(title: string, note?: string, status?: Status): Task;',
  );
  writeFileSync(join(keelson.folder, 'mine.ts'), 'mine');
  expect(await types('mine.ts')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('left alone'),
  });
});

test('it is an ordinary component, for a version that an earlier release described', async () => {
  const options = { limits: defaultLimits, allowHosts: [], isUnderived: true };
  const program = await loadProgram(await bundleOf(await buildGuest('tasks')), options);
  const task = await (await checkedWorker(program)).result('add-task', ['a', null, 'in-progress']);
  expect(task).toEqual({ 'task-id': 1, title: 'a', status: 'in-progress', note: null });
});
