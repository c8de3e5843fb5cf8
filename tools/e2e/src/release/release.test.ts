// The two promises to users of a release: what it stored opens whole, and programs that were
// written against it keep working. Every request here comes from the release's own client or CLI.
import { cp, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath, sha256 } from '@keelson/bus';
import { eventually } from '@keelson/testing';
import { SignJWT } from 'jose';
import { startOutside } from '../workers/outside';
import { buildGuests, buildRelease, GUESTS, releasedGuest } from './build';
import { API_SECRET, runKeelson, startUp } from './installation';
import { breaks, commandsOf, functionsOf } from './surface';

const RELEASE = '6b7cf7e';
const TODAY = installedPath();

const ROPE = { 'product-id': 'p1', name: 'Rope ⚓', price: 450, quantity: 2 };
const ODD_NAME = 'a.b *>%/ü';
/** An argument and a result of this size do not fit in one message together. */
const LARGE = 4 * 1024 * 1024 - 100;
const LARGE_SOURCE = `globalThis.kept = 'y'.repeat(${LARGE}); return kept //`.padEnd(LARGE, 'x');
const EVENT_LOOP = { function: 'run', convention: 'stdio-eventloop' };
const MEMBERS_API = `
id: members
version: 1.0.0
auth: { secretEnv: API_SECRET }
routes:
  - method: get
    path: /my/total
    binding:
      component: cart
      workerName: cart-\${request.auth.sub}
      functionName: total
`;

/** A call that shows each component's state. */
const READS = {
  cart: ['orders'],
  notebook: ['read'],
  scripting: ['variable', 'REGION'],
  probe: ['evaluate', 'return [globalThis.kept?.length, readAll(open("f").readViaStream(0n))]'],
};

let release, released, scratch, outside, server, client;
/** What the release answered while it was filled, and how it described the result. */
const answers = {};
let before, functions, metrics;

const lifecycle = (name, component, worker, args = {}, keys = {}) =>
  client.call(`/lifecycle/${name}`, { component, worker, ...args }, { confirm: true, ...keys });
const call = (component, worker, ...rest) => client.worker(component, worker).call(...rest);
const keyed = (key, component, worker, ...rest) =>
  client
    .worker(component, worker)
    .with({ idempotency_key: key })
    .call(...rest);
const queue = (component, worker, name, params, idempotency_key) =>
  lifecycle(
    'invoke',
    component,
    worker,
    { function: name, params, detach: true },
    { idempotency_key },
  );
const failure = (promise) =>
  promise.then(
    () => 'no failure',
    ({ status }) => status,
  );
const cli = (...args) => runKeelson(release, args, server);
const requestsTo = (path) => outside.requests.filter((request) => request.path === path);

async function http(path, body, headers = {}) {
  const response = await fetch(server.endpoints.http + path, {
    headers: { 'content-type': 'application/json', ...headers },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  });
  return [response.status, await response.json()];
}

async function start(installation, data) {
  server = await startUp(installation, data);
  client = await released.connect(server.endpoints.admin);
}

async function stop(signal) {
  await client?.close();
  await server?.kill(signal);
}

async function metricNames() {
  const page = await (await fetch(`${server.endpoints.admin}/metrics`)).text();
  return page.match(/(?<=^# TYPE )keelson_.*/gm);
}

async function fillComponents() {
  await cli('deploy', join(release, GUESTS.cart, 'api.yaml'));
  await writeFile(join(scratch, 'members.yaml'), MEMBERS_API);
  await cli('deploy', join(scratch, 'members.yaml'));
  for (const name of ['notebook', 'notebook', 'scripting', 'probe']) {
    const wasm = await readFile(releasedGuest(release, name));
    await client.upload('/registry/add', { name, wasm, allow_hosts: [outside.host] });
  }
}

/** The release took a component that exports an HTTP handler, but trapped on all that it needs. */
async function fillHandler() {
  const folder = join(scratch, 'site');
  await cp(installedPath('tools', 'testing', 'guests', 'site'), folder, { recursive: true });
  await cp(join(release, GUESTS.probe, 'deps'), join(folder, 'deps'), { recursive: true });
  const [entry, wit, wasm] = ['guest.js', 'world.wit', 'site.wasm'].map((name) =>
    join(folder, name),
  );
  await cli('build', entry, '--wit', wit, '-o', wasm);
  await cli('component', 'add', wasm, '-c', 'site', '--stub-imports');
  for (const step of ['', 'store.open("a")', 'new http.OutgoingResponse(new http.Fields())', '']) {
    await failure(
      call('site', 'old', 'evaluate', `globalThis.n = (globalThis.n ?? 0) + 1; ${step}`),
    );
  }
}

async function fillWorkers() {
  await http('/carts/ann/items', ROPE);
  answers.checkout = await http('/carts/ann/checkout', {}, { 'idempotency-key': 'order' });
  await http('/carts/ann/items', ROPE);

  const write = async (worker, ...lines) => {
    await lifecycle('add', 'notebook', worker, { version: 0 });
    for (const line of lines) await call('notebook', worker, 'write', line);
    await call('notebook', worker, 'stamp');
  };
  await write(ODD_NAME, 'one');
  answers.stamp = await keyed('stamp', 'notebook', ODD_NAME, 'stamp');
  answers.trap = await failure(keyed('trap', 'notebook', ODD_NAME, 'trap', 'lost'));
  answers.tally = await call('notebook', ODD_NAME, 'tally/new', 'made');
  await call('notebook', ODD_NAME, 'tally/bump', answers.tally, 5);
  const named = { function: 'tally/bump', constructor_args: ['named'], params: [7] };
  await lifecycle('invoke', 'notebook', ODD_NAME, named);

  // Enough calls for a snapshot, and some after it.
  await write('long');
  await Promise.all(
    Array.from({ length: 300 }, (_, n) => call('notebook', 'long', 'write', `${n}`)),
  );
  await call('notebook', 'long', 'stamp');

  await write('original', 'shared', 'not shared');
  await lifecycle('fork', 'notebook', 'original', { to: 'fork', at: 1 });
  await call('notebook', 'fork', 'write', 'its own');
  await lifecycle('delete', 'notebook', 'original');

  await write('reverted', 'kept');
  await keyed('undone', 'notebook', 'reverted', 'write', 'undone');
  await lifecycle('revert', 'notebook', 'reverted', { calls: 1 });
  await call('notebook', 'reverted', 'write', 'later');

  for (const mode of ['auto', 'manual']) {
    await write(mode, 'before');
    await lifecycle('update', 'notebook', mode, { target_version: 1, mode });
    await call('notebook', mode, 'write', 'after');
  }

  answers.deadTally = await call('notebook', 'reborn', 'tally/new', 'dead');
  await lifecycle('delete', 'notebook', 'reborn');
  await write('reborn', 'second life');

  const tx_id = 'transaction';
  await client.request({ action: 'begin_tx', uri: '/', tx_id });
  for (const line of ['a', 'b']) {
    await client.worker('notebook', 'committed').with({ tx_id }).call('write', line);
  }
  await client.request({ action: 'commit_tx', uri: '/', tx_id });

  await lifecycle('add', 'scripting', 'script', { env: { REGION: 'eu' }, args: ['--flag'] });
  for (const name of ['random', 'uuid', 'now']) await call('scripting', 'script', name);
  await call('scripting', 'script', 'utf8', 'hi 🦀');
  await call('scripting', 'script', 'halve', 3);
  await call('scripting', 'script', 'request', `http://${outside.host}/answered`, '{}');
  answers.sleeper = await call('scripting', 'script', 'tally/new', 2n ** 60n);
  await call('scripting', 'script', 'tally/bump-slowly', answers.sleeper);

  await call('probe', 'large', 'evaluate', 'open("f").write(bytes("a file"), 0n)');
  await keyed('large', 'probe', 'large', 'evaluate', LARGE_SOURCE);
  const main = 'for (let n = 1; stdin.getStdin().blockingRead(99n); n++) console.log(n)';
  await call('probe', 'loop', 'evaluate', `globalThis.main = '${main}'`);
  await lifecycle('invoke', 'probe', 'loop', EVENT_LOOP);

  await write('interrupted');
  await lifecycle('interrupt', 'notebook', 'interrupted');
  for (const line of ['first', 'second'])
    await queue('notebook', 'interrupted', 'write', [line], line);
}

/** Leaves a call waiting for its second request, and another queued behind it. */
async function leaveUnfinished() {
  const source = `return globalThis.got = [${outside.fetch('/first')}, ${outside.fetch('/hold')}]`;
  await queue('probe', 'unfinished', 'evaluate', [source], 'half');
  await eventually(() => expect(requestsTo('/hold')).toHaveLength(1));
  await queue('probe', 'unfinished', 'evaluate', ['return got.push("queued")'], 'behind');
}

/** All that can be seen of the store without changing it. */
async function observe() {
  const seen = {
    definitions: await client.call('/definitions/list'),
    deployments: await client.call('/definitions/deployments'),
    shop: await client.call('/definitions/get', { id: 'shop' }),
    components: [],
    workers: [],
  };
  const digest = (value) => sha256(released.stringifyJson(value));
  for (const { name, version: latest } of (await client.call('/registry/list')).components) {
    // Its handler now has a signature that can be called.
    if (name === 'site') continue;
    for (let version = 0; version <= latest; version++) {
      const file = sha256(await client.download('/registry/download', { name, version }));
      seen.components.push({ ...(await client.call('/registry/get', { name, version })), file });
    }
    for (const { worker, status } of (await lifecycle('list', name)).workers) {
      if (worker === 'unfinished') continue;
      const oplog = [];
      for (let cursor; cursor !== null;) {
        const page = await lifecycle('oplog', name, worker, { cursor });
        for (const { params = null, result = null, ...entry } of page.entries) {
          // A note and an error are prose, which may be reworded.
          const [note, error] = [typeof entry.note, typeof entry.error];
          oplog.push({ ...entry, note, error, values: digest([params, result]) });
        }
        cursor = page.cursor;
      }
      const [fn, ...params] = READS[name];
      const read = worker === 'loop' ? EVENT_LOOP : { function: fn, params };
      const state =
        status === 'idle' && (await lifecycle('invoke', name, worker, read, { dry_run: true }));
      seen.workers.push({ info: await lifecycle('get', name, worker), oplog, state });
    }
  }
  return seen;
}

beforeAll(async () => {
  release = await buildRelease(RELEASE);
  released = await import(join(release, 'dist', 'client.js'));
  scratch = await mkdtemp(join(tmpdir(), 'keelson-release-'));
  outside = await startOutside();
  await start(release, join(scratch, 'stored'));
  await fillComponents();
  await fillWorkers();
  await fillHandler();
  before = await observe();
  [functions, metrics] = [await functionsOf(client), await metricNames()];
  await leaveUnfinished();
  await cli('backup', join(scratch, 'release.backup'), '--nats', server.endpoints.nats);
  await stop('SIGKILL');
  outside.release('/hold');
}, 600_000);

afterAll(async () => {
  await stop();
  outside?.stop();
  if (scratch) await rm(scratch, { recursive: true, force: true, maxRetries: 10 });
});

const OPENINGS = {
  backup: (data) => runKeelson(TODAY, ['restore', join(scratch, 'release.backup'), '--data', data]),
  'data folder': (data) => cp(join(scratch, 'stored'), data, { recursive: true }),
};

// The last of these servers stays, for the tests below.
describe.each(Object.keys(OPENINGS))("the release's %s", (kind) => {
  let held;

  beforeAll(async () => {
    await stop();
    held = requestsTo('/hold').length;
    await OPENINGS[kind](join(scratch, kind));
    await start(TODAY, join(scratch, kind));
  });

  test('has the same components, APIs, workers, histories and states', async () => {
    expect(before.workers).toHaveLength(13);
    expect(await observe()).toMatchObject(before);
  });

  test('finishes a half-finished call and the one behind it, unasked', async () => {
    await eventually(async () =>
      expect(await lifecycle('get', 'probe', 'unfinished')).toMatchObject({ status: 'idle' }),
    );
    const got = await call('probe', 'unfinished', 'evaluate', 'return got');
    expect(JSON.parse(got)).toEqual(['/first', '/hold', 'queued']);
    expect(requestsTo('/first')).toHaveLength(1);
    expect(requestsTo('/hold').slice(held)).toEqual([requestsTo('/hold')[0]]);
  });

  test("runs an interrupted worker's queue in order, once it is resumed", async () => {
    await lifecycle('resume', 'notebook', 'interrupted');
    expect((await call('notebook', 'interrupted', 'read')).slice(1)).toEqual(['first', 'second']);
    expect(await keyed('first', 'notebook', 'interrupted', 'write', 'first')).toBe(2);
  });

  test('remembers keys', async () => {
    const { calls } = await lifecycle('get', 'notebook', ODD_NAME);
    expect(await keyed('stamp', 'notebook', ODD_NAME, 'stamp')).toBe(answers.stamp);
    expect(await failure(keyed('trap', 'notebook', ODD_NAME, 'trap', 'lost'))).toBe(answers.trap);
    expect(await failure(keyed('stamp', 'notebook', ODD_NAME, 'write', 'other'))).toBe(409);
    expect(await lifecycle('get', 'notebook', ODD_NAME)).toMatchObject({ calls });
    expect(await failure(keyed('undone', 'notebook', 'reverted', 'write', 'undone'))).toBe(409);
    expect(await keyed('large', 'probe', 'large', 'evaluate', LARGE_SOURCE)).toHaveLength(
      LARGE + 2,
    );
    expect(await lifecycle('get', 'probe', 'large')).toMatchObject({ calls: 2 });
    const again = await http('/carts/ann/checkout', {}, { 'idempotency-key': 'order' });
    expect(again).toEqual(answers.checkout);
  });

  test('honours live handles, and no dead one', async () => {
    expect(await call('notebook', ODD_NAME, 'tally/bump', answers.tally, 1)).toBe(6);
    const named = { function: 'tally/bump', constructor_args: ['named'], params: [1] };
    expect(await lifecycle('invoke', 'notebook', ODD_NAME, named)).toBe(8);
    expect(await call('scripting', 'script', 'tally/bump', answers.sleeper)).toBe(2n ** 60n + 3n);
    expect(await call('notebook', 'reborn', 'tally/new', 'new')).not.toBe(answers.deadTally);
    const dead = call('notebook', 'reborn', 'tally/bump', answers.deadTally, 1);
    await expect(dead).rejects.toThrow(/handle|resource/);
  });

  test('serves its routes and its contract, behind the same secret', async () => {
    expect(await http('/carts/ann/items')).toEqual([200, [ROPE]]);
    const item = { product_id: 'p1', name: ROPE.name, price: 450, quantity: 2 };
    expect(await http('/_api/shop/ww/shop.Cart.contents', { user: 'ann' })).toEqual([200, [item]]);
    const query = '{ cartContents(input: {user: "ann"}) { quantity } }';
    expect(await http('/_api/shop/graphql', { query })).toEqual([
      200,
      { data: { cartContents: [{ quantity: 2 }] } },
    ]);
    const token = await new SignJWT({ sub: 'ann' })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('1h')
      .sign(new TextEncoder().encode(API_SECRET));
    expect(await http('/my/total', null, { authorization: `Bearer ${token}` })).toEqual([200, 900]);
    expect((await http('/my/total'))[0]).toBe(401);
  });

  test("replays a handler's worker, which can now be served as it is", async () => {
    expect(await call('site', 'old', 'evaluate', 'return n')).toBe('2');
    const route = {
      method: 'any',
      path: '/old',
      handler: { component: 'site', workerName: 'old' },
    };
    const source = JSON.stringify({ id: 'site', version: '1', routes: [route] });
    await client.call('/definitions/deploy', { source });
    expect(await http('/old')).toMatchObject([200, { count: 1, stored: 1 }]);
  });

  test('can be reverted, forked and deleted across the upgrade', async () => {
    await lifecycle('fork', 'notebook', 'manual', { to: 'early', at: 1 });
    expect(await call('notebook', 'early', 'read')).toEqual(['before']);
    await lifecycle('revert', 'notebook', 'auto', { calls: 2 });
    expect(await call('notebook', 'auto', 'read')).toEqual(['before']);
    await lifecycle('delete', 'notebook', 'fork');
    expect(await call('notebook', 'fork', 'read')).toEqual([]);
    expect(await failure(lifecycle('get', 'notebook', 'original'))).toBe(404);
  });
});

test("the release's workers move to its guests as today's builder makes them", async () => {
  const rebuilt = (name) => join(scratch, `${name}.wasm`);
  await buildGuests(release, TODAY, rebuilt);
  const states = async () => (await observe()).workers.map(({ state }) => state);
  const [statesBefore, requestsBefore] = [await states(), outside.requests.length];
  for (const name of Object.keys(GUESTS)) {
    const wasm = await readFile(rebuilt(name));
    const { version } = await client.upload('/registry/update', { name, wasm });
    const updated = (await lifecycle('list', name)).workers.map(({ worker }) => worker);
    const outcome = await lifecycle('update', name, undefined, { target_version: version });
    expect(outcome).toMatchObject({ updated, refused: [], cursor: null });
  }
  expect(await states()).toEqual(statesBefore);
  expect(outside.requests).toHaveLength(requestsBefore);
}, 600_000);

test.each(['admin', 'riap', 'nats'])("the release's client works over %s", async (listener) => {
  const other = await released.connect(server.endpoints[listener]);
  try {
    const worker = other.worker('notebook', listener);
    const lines = [];
    const following = await worker.follow(({ text }) => lines.push(text.trim()));
    await worker.call('say', 'hello');
    await eventually(() => expect(lines).toEqual(['hello']));
    await following.stop();
    expect(await worker.with({ dry_run: true }).call('write', 'rehearsed')).toBe(2);
    expect(await other.call(`/workers/notebook/${listener}/api/write`, { line: 'x' })).toBe(2);
    expect(await worker.call('bytes')).toEqual([...Buffer.from('["hello","x"]')]);
    await expect(worker.call('wrote')).rejects.toBeInstanceOf(released.RiapError);
    const wasm = await other.download('/registry/download', { name: 'notebook', version: 0 });
    expect(sha256(wasm)).toBe(sha256(await readFile(releasedGuest(release, 'notebook'))));
  } finally {
    await other.close();
  }
});

test("the release's CLI works", async () => {
  const json = async (...args) => JSON.parse(await cli(...args, '--format', 'json'));
  const worker = (verb, ...args) => ['worker', verb, '-c', 'diary', '-w', 'mine', ...args];
  const file = releasedGuest(release, 'notebook');
  expect(await cli('component', 'add', file, '-c', 'diary')).toContain('version 0');
  await cli(...worker('invoke', '-f', 'write', '-p', '["one"]'));
  expect(await json(...worker('invoke-and-await', '-f', 'write', '-p', '["two"]'))).toBe(2);
  expect(await cli(...worker('oplog'))).toMatch(/#1 .*write\("one"\)[^]*#2 .*write\("two"\)/);
  expect(await cli('component', 'update', file, '-c', 'diary')).toContain('version 1');
  expect(await cli('worker', 'update', '-c', 'diary')).toContain('1 worker updated');
  expect(await cli(...worker('revert', '--calls', '1', '--yes'))).toContain('now has 1');
  expect(await cli('worker', 'list', '-c', 'diary')).toMatch(/mine .*idle/);
  expect(await json('riap', 'call', '/workers/diary/mine/api/read')).toEqual(['one']);
  await expect(cli('component', 'remove', '-c', 'diary')).rejects.toThrow('--yes');
  await cli('component', 'remove', '-c', 'diary', '--yes');
  await cli('deploy', join(release, GUESTS.cart, 'api.yaml'));
  expect(await cli('api-deployment', 'list')).toContain('shop');
});

test("the release's executor beside today's fails calls, but splits no history", async () => {
  const workers = Array.from({ length: 16 }, (_, at) => ({
    name: `mixed-${at}`,
    counts: new Map(),
  }));
  const refusals = [];
  let [lines, isOver] = [0, false];
  const load = workers.map(async ({ name, counts }) => {
    while (!isOver) {
      const line = `line ${++lines}`;
      await lifecycle('invoke', 'notebook', name, {
        function: 'write',
        params: [line],
        version: 0,
      }).then(
        (count) => counts.set(line, count),
        (error) => refusals.push(error.message),
      );
    }
  });
  const more = async (count) => {
    const wanted = lines + count;
    await eventually(() => expect(lines).toBeGreaterThan(wanted), 60_000);
  };
  let old;
  try {
    await more(300);
    const command = ['serve', 'worker-executor', '--nats', server.endpoints.nats];
    old = await startUp(release, join(scratch, 'beside'), command);
    await eventually(() => expect(refusals.join()).toMatch(/journal .* format 2/), 60_000);
    await more(300);
    await old.kill();
    await more(300);
  } finally {
    isOver = true;
    await Promise.all([old?.kill(), ...load]);
  }
  for (const { name, counts } of workers) {
    await lifecycle('simulated_crash', 'notebook', name);
    const written = await call('notebook', name, 'read');
    expect(new Set(written).size).toBe(written.length);
    for (const [line, count] of counts) expect(written[count - 1]).toBe(line);
  }
});

test('no command, flag or choice has gone, and none is newly needed', async () => {
  const commands = await commandsOf(release);
  expect(commands.offers).toContain('keelson worker update --mode VALUE=manual');
  expect(breaks(commands, await commandsOf(TODAY))).toEqual([]);
});

test('no tree function or argument has gone, and none is newly needed', async () => {
  expect(functions.offers).toContain('/lifecycle/update mode=manual');
  expect(breaks(functions, await functionsOf(client))).toEqual([]);
});

test('no metric has gone, nor anything of the client', async () => {
  expect(await metricNames()).toEqual(expect.arrayContaining(metrics));
  const todays = await import(join(TODAY, 'dist', 'client.js'));
  const other = await todays.connect(server.endpoints.admin);
  const names = (module, { worker, ...methods }) =>
    [module, methods, worker('a', 'b')].flatMap((each, at) =>
      Object.keys(each).map((name) => at + name),
    );
  expect(names(todays, other)).toEqual(expect.arrayContaining(names(released, client)));
  await other.close();
});

test('a break is noticed', () => {
  const surface = { offers: ['f', 'f a'], demands: { f: [] } };
  const changed = { offers: ['f', 'f b'], demands: { f: ['b'] } };
  expect(breaks(surface, changed)).toEqual(['f a has gone', 'f now needs b']);
});
