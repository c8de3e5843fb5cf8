import { readFile } from 'node:fs/promises';
import { connect } from '@keelson/client';
import { buildGuest, eventually, startKeelson } from '@keelson/testing';

const ESCAPES = 'a\x1b[2J\x9b31m\x07b';
const CONTROL = /[^\P{Cc}\n]/u;

let keelson;
let client;

const worker = (command, name, ...rest) =>
  keelson.cli(['worker', command, '-c', 'notes', '-w', name, ...rest]);
const call = (name, func, parameters, ...rest) =>
  worker('invoke-and-await', name, '--function', func, '--parameters', parameters, ...rest);
const json = async (running) => {
  const { code, stdout, stderr } = await running;
  expect({ code, stderr: code ? stderr : '' }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
};
const upload = async (name, guest) =>
  client.upload('/registry/add', { name, wasm: await readFile(await buildGuest(guest)) });
const fill = async (component, name, ...texts) => {
  for (const text of texts) await client.worker(component, name).call('add', text);
};

beforeAll(async () => {
  keelson = await startKeelson();
  client = await connect(keelson.endpoints.admin);
  await upload('notes', 'notes');
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
});

test('a result is bare JSON, with every digit of a 64-bit integer', async () => {
  const { code, stdout } = await call('exact', 'echo', '[18446744073709551615]', '--format=json');
  expect({ code, stdout }).toEqual({ code: 0, stdout: '18446744073709551615\n' });
});

test('a dry run stores nothing, and a key makes a call safe to repeat', async () => {
  const keyed = () => json(call('keys', 'add', '["a"]', '--idempotency-key', 'k'));
  expect(await keyed()).toBe(1);
  expect(await json(call('keys', 'add', '["b"]', '--dry-run'))).toBe(2);
  expect(await keyed()).toBe(1);
  expect(await client.worker('notes', 'keys').call('last')).toBe('a');
});

test('wrong usage exits with 2, and a failed call with 1', async () => {
  expect(await call('w', 'add', '[oops')).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining('--parameters: Not valid JSON'),
  });
  expect(await call('w', 'add', '[1]')).toMatchObject({ code: 1, stdout: '' });
});

test('a queued call waits while its worker is interrupted', async () => {
  await worker('add', 'queue', '--env', 'A=b=c', 'one', 'two');
  await worker('interrupt', 'queue');
  expect(await json(worker('get', 'queue', '--format', 'json'))).toMatchObject({
    status: 'interrupted',
    args: ['one', 'two'],
    env: { A: 'b=c' },
  });
  expect((await worker('invoke', 'queue', '-f', 'add', '-p', '["later"]')).code).toBe(0);
  await worker('resume', 'queue');
  expect((await worker('simulated-crash', 'queue')).code).toBe(0);
  expect(await client.worker('notes', 'queue').call('last')).toBe('later');
});

test('deleting needs --yes', async () => {
  await fill('notes', 'doomed', 'a');
  expect(await worker('delete', 'doomed')).toMatchObject({ code: 2 });
  expect(await worker('delete', 'doomed', '--yes')).toMatchObject({ code: 0 });
  expect(await worker('get', 'doomed')).toMatchObject({ code: 1 });
});

test('a list goes on from its cursor', async () => {
  await Promise.all(['p1', 'p2', 'p3'].map((name) => fill('notes', name, 'a')));
  const list = (...rest) =>
    json(keelson.cli(['worker', 'list', '-c', 'notes', '--prefix=p', '--format=json', ...rest]));
  const first = await list('--count', '2');
  const second = await list('--cursor', first.cursor);
  expect([first, second].map((page) => page.workers.map((each) => each.worker))).toEqual([
    ['p1', 'p2'],
    ['p3'],
  ]);
  expect(second.cursor).toBeNull();
});

test('the oplog shows what fork and revert did, and can be searched', async () => {
  await fill('notes', 'story', 'apple', 'pear', 'plum');
  expect((await worker('fork', 'story', '--to', 'branch', '--at', '1')).code).toBe(0);
  expect(await client.worker('notes', 'branch').call('last')).toBe('apple');
  expect((await worker('revert', 'story', '--calls', '1', '--yes')).code).toBe(0);
  const undated = async (...rest) =>
    (await worker('oplog', 'story', ...rest)).stdout.replace(/\d{4}-\S+Z/g, 'TIME');
  expect(await undated()).toMatchInlineSnapshot(`
   "        TIME  created on version 0
       #1  TIME  test:notes/api/add("apple")
           => 1
       #2  TIME  test:notes/api/add("pear")
           => 2
       #3  TIME  test:notes/api/add("plum")  [undone]
           => 3
           TIME  reverted to after call 2
   "
  `);
  expect(await undated('--query', 'PEAR')).toMatch(/^ +#2 {2}TIME .*\("pear"\)\n +=> 2\n$/);
});

test("the oplog shows a failure's stack on lines of its own", async () => {
  await call('broken', 'fail', '[]');
  const { stdout } = await worker('oplog', 'broken');
  expect(stdout).toMatch(/^ {8}failed: .*out of paper\n {10,}at fail \(guest\.js/m);
});

test("a guest's control characters reach only a pipe of `connect`", async () => {
  const name = `odd${ESCAPES}`;
  const following = ['text', 'json'].map((format) =>
    keelson.spawnCli(['worker', 'connect', '-c', 'notes', '-w', name, '--format', format]),
  );
  try {
    for (const { output } of following)
      await eventually(() => expect(output.stderr).toContain('Following'));
    await fill('notes', name, ESCAPES);
    const [plain, lines] = following.map((each) => each.output);
    await eventually(() => expect(plain.stdout).toBe(`${ESCAPES}\n`));
    await eventually(() => expect(JSON.parse(lines.stdout).text).toBe(`${ESCAPES}\n`));
    const results = await Promise.all([
      ...['text', 'json', 'yaml'].map((format) => call(name, 'last', '[]', '--format', format)),
      worker('oplog', name),
      keelson.cli(['worker', 'list', '-c', 'notes', '--prefix', 'odd']),
    ]);
    for (const { stdout, stderr } of [lines, ...results]) {
      expect(stdout).toContain('31m');
      expect(stdout + stderr).not.toMatch(CONTROL);
    }
  } finally {
    await Promise.all(following.map((each) => each.kill()));
  }
});

test('updating every worker goes through all pages, and lists the refusals', async () => {
  await upload('fleet', 'notes');
  const names = Array.from({ length: 25 }, (_, at) => `w${at}`);
  await Promise.all(names.map((name) => fill('fleet', name, name === 'w7' ? '' : 'a')));
  await upload('fleet', 'notes-revised');
  const update = (...rest) =>
    keelson.cli(['worker', 'update', '-c', 'fleet', '--target-version', '1', ...rest]);

  const { code, stdout, stderr } = await update();
  expect(code).toBe(1);
  expect(stdout).toMatch(/^w7 .*call 1\b.*\n\n24 workers updated, 1 refused\n$/im);
  expect(stderr).toContain('20 workers updated, 0 refused');
  expect(stderr).toContain('--mode manual');

  await client.call('/lifecycle/delete', { component: 'fleet', worker: 'w7' }, { confirm: true });
  expect(await json(update('--format', 'json'))).toEqual({ updated: [], refused: [] });
});

test('an update goes to the latest version unless it is given one', async () => {
  await upload('newest', 'notes');
  await fill('newest', 'w', 'a');
  await upload('newest', 'notes-revised');
  const update = async (...rest) =>
    (await keelson.cli(['worker', 'update', '-c', 'newest', '-w', 'w', ...rest])).stdout;
  expect(await update()).toBe('newest/w runs version 1\n');
  expect(await update('--target-version', '0')).toBe('newest/w runs version 0\n');
});
