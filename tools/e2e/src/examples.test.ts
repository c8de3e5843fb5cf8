// Runs the commands of each example's README, and of the pages on workers, REST and history.
import { installedPath } from '@keelson/bus';
import { eventually, startKeelson } from '@keelson/testing';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { findBrowser, isBrowserRequired, launchBrowser } from './browser';
import { closeFollowers, openStream } from './http-apis/followers';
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
  closeFollowers();
  await Promise.all(Object.values(terminals).map((terminal) => terminal.close()));
  await keelson?.stop();
});

const read = (...path) => readFileSync(installedPath(...path), 'utf8');

const get = async (path) => (await fetch(new URL(path, keelson.endpoints.http))).json();

async function post(path, value, headers) {
  const init = { method: 'POST', body: JSON.stringify(value), headers };
  const response = await fetch(keelson.endpoints.http + path, init);
  return { status: response.status, body: await response.json() };
}

async function workersOf(component) {
  const { stdout } = await keelson.cli(['worker', 'list', '-c', component, '--format', 'json']);
  return JSON.parse(stdout).workers.map(({ worker }) => worker);
}

test.each(readdirSync(installedPath('examples')))('the example %s runs', async (name) => {
  const folder = join(keelson.folder, name);
  mkdirSync(folder);
  const source = (file) => read('examples', name, file).replaceAll('9010', paymentsPort);
  for (const file of readdirSync(installedPath('examples', name))) {
    if (!/^\.|\.wasm$/.test(file)) writeFileSync(join(folder, file), source(file));
  }
  terminals[name] = await openTerminal(keelson, folder);
  await terminals[name].follow(source('README.md'));
});

describe('chat', () => {
  const inBrowser = findBrowser() || isBrowserRequired ? test : test.skip;

  inBrowser('two pages see each message once, and as text', async () => {
    const MARKUP = '<img src=x onerror="alert(1)">';
    const browser = await launchBrowser();
    try {
      const context = await browser.newContext();
      const [writer, reader] = [await context.newPage(), await context.newPage()];
      const shows = (page, lines) =>
        eventually(async () =>
          expect(await page.getByRole('log').locator('p').allTextContents()).toEqual(lines),
        );
      for (const page of [writer, reader]) {
        await page.goto(`${keelson.endpoints.http}/rooms/lobby`);
        await shows(page, ['Ann Hello']);
      }
      await writer.getByLabel('Name').fill('<i>Bob</i>');
      await writer.getByLabel('Message').fill(MARKUP);
      await writer.getByRole('button', { name: 'Send' }).click();
      for (const page of [writer, reader]) await shows(page, ['Ann Hello', `<i>Bob</i> ${MARKUP}`]);
      await eventually(async () =>
        expect(await writer.getByLabel('Message').inputValue()).toBe(''),
      );
    } finally {
      await browser.close();
    }
  });

  test('a room keeps its last 100 messages, and looking makes no room', async () => {
    const say = (_, index) => post('/rooms/busy/messages', { name: 'Ann', text: `${index}` });
    await Promise.all(Array.from({ length: 102 }, say));
    const recent = await get('/rooms/busy/messages');
    expect([recent.length, recent[0].id, recent.at(-1).id]).toEqual([100, 3, 102]);
    const stream = await openStream(`${keelson.endpoints.http}/rooms/busy/events?after=101`);
    expect(JSON.parse((await stream.until(1))[0].data)).toEqual(recent.at(-1));
    expect(await workersOf('room')).toEqual(['busy', 'lobby']);
  });
});

describe('seats', () => {
  const pay = (payment, secret = 'use-a-long-random-secret') =>
    post('/webhooks/payments', payment, {
      'x-signature': createHmac('sha256', secret).update(JSON.stringify(payment)).digest('hex'),
    });

  test('of many buyers one gets the seat, and only a signed payment sells it', async () => {
    const hold = () => post('/shows/opening/holds', { seats: ['C1'] });
    const answers = await Promise.all(Array.from({ length: 5 }, hold));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409, 409]);
    const payment = { show: 'opening', hold: answers.find(({ body }) => body.ok).body.hold };

    expect((await pay(payment, 'a guess')).status).toBe(401);
    expect((await pay({ ...payment, show: 'forged' }, 'a guess')).status).toBe(401);
    expect(await get('/shows/opening/seats')).toEqual({ C1: 'held' });
    expect(await workersOf('show')).toEqual(['gala', 'matinee', 'opening']);

    expect([(await pay(payment)).status, (await pay(payment)).status]).toEqual([200, 200]);
    expect(await get('/shows/opening/seats')).toEqual({ C1: 'sold' });
  });

  test('a hold expires, and a late payment is refused', async () => {
    const { body } = await post('/shows/matinee/holds', { seats: ['B7'] });
    const stream = await openStream(`${keelson.endpoints.http}/shows/matinee/seats`);
    await eventually(() => expect(stream.messages.at(-1).data).toBe('{}'));
    expect((await pay({ show: 'matinee', hold: body.hold })).status).toBe(410);
    expect((await post('/shows/matinee/holds', { seats: ['B7'] })).status).toBe(201);
  });
});

describe('wallets', () => {
  test('a transfer whose deposit fails takes nothing', async () => {
    const { status } = await post('/transfers', { from: 'ann', to: 'x'.repeat(300), cents: 5 });
    expect(status).toBe(400);
    expect(await get('/wallets/ann')).toEqual({ cents: 700 });
  });

  test('transfers that cross keep the sum, and the list comes to agree', async () => {
    const names = ['ann', 'bob', 'zoë.k'];
    const transfer = (_, index) =>
      post('/transfers', { from: names[index % 3], to: names[(index + 1) % 3], cents: 90 + index });
    const answers = await Promise.all(Array.from({ length: 20 }, transfer));
    expect(answers.filter(({ status }) => status !== 200 && status !== 402)).toEqual([]);
    expect(answers.some(({ status }) => status === 200)).toBe(true);

    const wallets = await Promise.all(
      names.map(async (name) => ({ name, ...(await get(`/wallets/${name}`)) })),
    );
    expect(wallets.reduce((sum, { cents }) => sum + cents, 0)).toBe(1000);
    await eventually(async () => {
      const list = await get('/balances');
      expect(new Set(list)).toEqual(new Set(wallets));
      expect(list).toEqual(list.toSorted((a, b) => b.cents - a.cents));
    });
  });
});

test('the pages on workers and REST run', async () => {
  terminals.docs = await openTerminal(keelson, keelson.folder);
  await terminals.docs.follow(read('docs', 'workers.md') + read('docs', 'rest.md'));
});

test('the page on history runs', async () => {
  await terminals.docs.follow(read('docs', 'history.md'));
});

test('a payment that is cut off by a kill is finished, and charged once', async () => {
  const [{ output }] = terminals.orders.background;
  const body = JSON.stringify({ card: 'slow', cents: 70 });
  fetch(`${keelson.endpoints.http}/orders/3/payment`, { method: 'POST', body }).catch(() => {});
  await eventually(() => expect(output.stdout).toContain(body));
  await keelson.restart();
  await eventually(() => expect(output.stdout).toContain(`${body} again`), 60_000);
  expect(await get('/orders/3')).toEqual({ paid: 'ch3' });
  expect(await get(`http://127.0.0.1:${paymentsPort}/charges`)).toHaveLength(3);
});
