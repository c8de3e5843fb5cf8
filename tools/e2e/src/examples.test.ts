// Runs the commands of each example's README, and of the pages on workers, REST and history.
import { installedPath } from '@keelson/bus';
import { eventually, startKeelson } from '@keelson/testing';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { openTerminal } from './transcript';

let keelson, paymentsPort;
const terminals = {};

beforeAll(async () => {
  keelson = await startKeelson();
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  paymentsPort = probe.address().port;
  await once(probe.close(), 'close');
});

afterAll(async () => {
  await Promise.all(Object.values(terminals).map((terminal) => terminal.close()));
  await keelson?.stop();
});

const read = (...path) => readFileSync(installedPath(...path), 'utf8');

test.each(readdirSync(installedPath('examples')))('the example %s runs', async (name) => {
  const folder = join(keelson.folder, name);
  mkdirSync(folder);
  const source = (file) => read('examples', name, file).replaceAll('9010', paymentsPort);
  for (const file of readdirSync(installedPath('examples', name))) {
    if (!file.endsWith('.wasm')) writeFileSync(join(folder, file), source(file));
  }
  terminals[name] = await openTerminal(keelson, folder);
  await terminals[name].follow(source('README.md'));
});

test('the pages on workers and REST run', async () => {
  terminals.docs = await openTerminal(keelson, keelson.folder);
  await terminals.docs.follow(read('docs', 'workers.md') + read('docs', 'rest.md'));
});

test('the page on history runs', async () => {
  terminals.history = await openTerminal(keelson, keelson.folder);
  await terminals.history.follow(read('docs', 'history.md'));
});

test('a payment that is cut off by a kill is finished, and charged once', async () => {
  const [{ output }] = terminals.orders.background;
  const get = async (url) => (await fetch(url)).json();
  const body = JSON.stringify({ card: 'slow', cents: 70 });
  fetch(`${keelson.endpoints.http}/orders/3/payment`, { method: 'POST', body }).catch(() => {});
  await eventually(() => expect(output.stdout).toContain(body));
  await keelson.restart();
  await eventually(() => expect(output.stdout).toContain(`${body} again`), 60_000);
  expect(await get(`${keelson.endpoints.http}/orders/3`)).toEqual({ paid: 'ch3' });
  expect(await get(`http://127.0.0.1:${paymentsPort}/charges`)).toHaveLength(3);
});
