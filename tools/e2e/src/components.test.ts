import { installedPath } from '@keelson/bus';
import { buildGuest, eventually, startKeelson } from '@keelson/testing';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

let keelson;

beforeAll(async () => {
  keelson = await startKeelson();
});
afterAll(() => keelson.stop());

async function succeed(line, cwd = keelson.folder) {
  const result = await keelson.cli(line.split(' '), { cwd });
  if (result.code !== 0) throw new Error(`keelson ${line}\n${result.stderr}`);
  return result.stdout;
}

async function http(method, path, body) {
  const response = await fetch(keelson.endpoints.http + path, {
    method,
    ...(body && { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
  });
  const text = await response.text();
  return [response.status, text && JSON.parse(text)];
}

const untilDeployed = (path) =>
  eventually(async () => expect((await http('GET', path))[0]).toBe(200));

test('a new project is built, deployed, updated and removed', async () => {
  const { next } = JSON.parse(await succeed('new hits --format json'));
  const folder = join(keelson.folder, 'hits');
  const commands = next.filter((line) => line.startsWith('keelson ')).map((line) => line.slice(8));
  for (const line of commands) await succeed(line, folder);
  await untilDeployed('/hits/visits');
  expect(await http('POST', '/hits/visits', { amount: 2 })).toEqual([200, { total: 2 }]);

  const edit = (file, from, to) =>
    writeFileSync(join(folder, file), readFileSync(join(folder, file), 'utf8').replace(from, to));
  edit('world.wit', 'get: func', 'read: func');
  edit('world.wit', 'amount: u64', 'amount: u32');
  edit('guest.js', 'get()', 'read()');
  await succeed(commands[0], folder);
  const report = await succeed('component update hits.wasm -c hits', folder);
  expect(report).toContain(
    'Stored hits version 1\nAdded:\n  app:counter/api/read\nRemoved:\n  app:counter/api/get\n',
  );
  expect(report).toContain('now (amount: u32) -> u64');
  expect(report).toMatch(/GET \/hits\/\{counter\} of hits 0.1.0 calls app:counter\/api\/get/i);

  const refused = await keelson.cli(['component', 'remove', '-c', 'hits']);
  expect(refused.stderr).toMatch(/has 1 worker, .* deployed API `hits`.*--yes/);
  expect(await http('GET', '/hits/visits')).toEqual([200, { total: 2 }]);
  expect(await succeed('component remove -c hits --yes')).toBe('Removed hits and its 1 worker\n');
  expect((await keelson.cli(['component', 'get', '-c', 'hits'])).stderr).toContain(
    'no component `hits`',
  );

  expect(await succeed('component add hits.wasm -c hits', folder)).toBe('Stored hits version 0\n');
  expect(
    await succeed('worker invoke-and-await -c hits -w visits --function read --format json'),
  ).toBe('0\n');
});

test('settings are shown, kept and cleared, and the file comes back as it was', async () => {
  copyFileSync(await buildGuest('counter'), join(keelson.folder, 'up.wasm'));
  await succeed(
    'component add up.wasm -c plain --allow-host a.test --allow-host b.test --max-memory 64MiB',
  );
  expect(await succeed('component get -c plain')).toMatch(
    /a\.test, b\.test\n.*64 MiB\n\nFunctions:\n {2}test:counter\/api\/add\(amount: u64\) -> u64/,
  );
  expect(
    await keelson.cli(['component', 'add', 'up.wasm', '-c', 'plain'], { cwd: keelson.folder }),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('already a component'),
  });
  expect(await succeed('component update up.wasm -c plain --if-changed')).toContain(
    'nothing was stored',
  );
  await succeed('component update up.wasm -c plain --no-allow-host');
  expect(JSON.parse(await succeed('component list -c plain --format json'))).toMatchObject([
    { version: 1, allow_hosts: [], max_memory: 64 * 2 ** 20 },
  ]);

  await succeed('component download -c plain --version 0 -o down.wasm');
  const [up, down] = ['up.wasm', 'down.wasm'].map((file) =>
    readFileSync(join(keelson.folder, file)),
  );
  expect(down.equals(up)).toBe(true);
  expect(await succeed('component remove -c plain')).toBe('Removed plain\n');
});

test('every route of the example cart works', async () => {
  const [source, folder] = [installedPath('examples', 'cart'), join(keelson.folder, 'cart')];
  mkdirSync(folder);
  for (const file of ['api.yaml', 'shop.ww']) {
    if (existsSync(join(source, file))) copyFileSync(join(source, file), join(folder, file));
  }
  copyFileSync(await buildGuest(source), join(folder, 'cart.wasm'));
  await succeed('deploy api.yaml', folder);
  await untilDeployed('/carts/ann/items');

  const rope = { 'product-id': 'p1', name: 'Rope', price: 450, quantity: 2 };
  expect(await http('POST', '/carts/ann/items', rope)).toEqual([201, [rope]]);
  await http('POST', '/carts/ann/items', rope);
  await http('POST', '/carts/ann/items', { ...rope, 'product-id': 'p2', name: 'Oar' });
  expect(await http('GET', '/carts/ann/names')).toEqual([200, ['Rope', 'Oar']]);
  expect(await http('DELETE', '/carts/ann/items/p2')).toEqual([204, '']);
  expect(await http('GET', '/carts/ann/total')).toEqual([200, { cents: 1800 }]);
  const [status, { ok: order }] = await http('POST', '/carts/ann/checkout');
  expect([status, order.items]).toEqual([201, [{ ...rope, quantity: 4 }]]);
  expect(await http('GET', '/carts/ann/orders')).toEqual([200, [order]]);
  expect(await http('POST', '/carts/ann/checkout')).toEqual([409, { err: 'the cart is empty' }]);
});
