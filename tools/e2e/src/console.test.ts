import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { installedPath } from '@keelson/bus';
import { connect } from '@keelson/client';
import { encodeName } from '@keelson/riap';
import { buildGuest, eventually, startKeelson } from '@keelson/testing';
import { findBrowser, isBrowserRequired, launchBrowser, NO_BROWSER } from './browser';

const TOKEN = 'console-token';
const MARKUP = `<img src=x onerror="alert('1')"><script>alert(2)</script>`;

let keelson;
let client;

beforeAll(async () => {
  keelson = await startKeelson({ env: { KEELSON_TOKEN: TOKEN } });
  client = await connect(keelson.endpoints.admin, { token: TOKEN });
});

afterAll(async () => {
  await client?.close();
  await keelson?.stop();
});

test('the page needs no token, has a strict policy, and serves nothing but its own files', async () => {
  const get = (path, headers) => fetch(keelson.endpoints.admin + path, { headers });
  const policy = (await get('/')).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'; script-src 'self';/);
  expect(policy).not.toMatch(/unsafe|https?:|\*/);
  const script = await get('/console/main.js');
  expect(script.headers.get('content-type')).toContain('text/javascript');
  expect(
    (await get('/console/main.js', { 'if-none-match': script.headers.get('etag') })).status,
  ).toBe(304);
  expect((await get('/console/absent.js')).status).toBe(404);
  expect((await get('/console/..%2Fcli.js')).status).toBe(401);
});

if (findBrowser() || isBrowserRequired) describe('in a browser', inBrowser);
else process.stderr.write(`\nWARNING: ${NO_BROWSER}\n\n`);

function inBrowser() {
  let browser;
  let page;
  /** Script errors, dialogs, breaches of the policy, and requests beyond the console and the tree. */
  const faults = [];

  const visit = (...segments) =>
    page.goto(`${keelson.endpoints.admin}/#/${segments.map(encodeName).join('/')}`);
  const card = (name) => page.getByRole('region', { name, exact: true });
  const button = (name, within = page) => within.getByRole('button', { name, exact: true });
  const shows = (locator, text) =>
    eventually(async () => expect(await locator.innerText()).toMatch(text));
  const colourOf = (locator) => locator.evaluate((element) => getComputedStyle(element).color);
  const isColoured = async (editor, ...words) => {
    const tokens = words.map((word) => editor.getByText(word, { exact: true }));
    const colours = await Promise.all([editor, ...tokens].map(colourOf));
    expect(new Set(colours).size).toBe(colours.length);
  };
  const retype = async (editor, text) => {
    await editor.press('ControlOrMeta+a');
    await page.keyboard.insertText(text);
  };
  const note = (worker, text) => client.worker('notes', worker).call('add', text);
  const callsOf = async (worker) =>
    (await client.call('/lifecycle/get', { component: 'notes', worker })).calls;

  beforeAll(async () => {
    browser = await launchBrowser();
    page = await browser.newPage();
    page.setDefaultTimeout(60_000);
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('dialog', (dialog) => faults.push(dialog.message()) && dialog.dismiss());
    page.on(
      'console',
      (message) => /Content.Security|Trusted/.test(message.text()) && faults.push(message.text()),
    );
    page.on('request', (request) => {
      const path = request.url().replace(keelson.endpoints.admin, '');
      if (!/^\/(?:$|console\/|riap\/$)/.test(path)) faults.push(request.url());
    });
  });

  afterEach(() => expect(faults.splice(0)).toEqual([]));
  afterAll(() => browser?.close());

  test('it asks for the token, by keyboard, and then says how to begin', async () => {
    await visit();
    await page.getByLabel('Admin token').waitFor();
    await page.keyboard.type('wrong\n');
    await shows(page.getByRole('alert'), 'not the admin token');
    await page.getByLabel('Admin token').fill(TOKEN);
    await page.keyboard.press('Enter');
    await shows(card('Components'), 'keelson component add');
    await shows(card('Deployed APIs'), 'keelson deploy');
    await shows(card('Executors'), /\b256\b/);
  });

  test('a form uploads a component', async () => {
    await page.getByRole('link', { name: 'Upload one here' }).click();
    await page.getByLabel('name', { exact: true }).fill('notes');
    await button('Call').click();
    await shows(card('Call'), 'Choose a file');
    await page.getByLabel('wasm').setInputFiles(await buildGuest('notes'));
    await button('Call').click();
    await shows(card('Result'), '"version": 0');
  });

  test('the overview shows routes, and plots calls', async () => {
    const binding = { component: 'notes', workerName: 'api', functionName: 'last' };
    const routes = [{ method: 'Get', path: '/notes/last', binding }];
    await client.call('/definitions/deploy', {
      source: JSON.stringify({ id: 'pad', version: '1', routes }),
    });
    // What is stored from now on is not what is served.
    const source = JSON.stringify({ id: 'pad', version: '1', routes: [] });
    await client.call('/definitions/add', { source, replace: true });
    await visit();
    await shows(card('Deployed APIs'), /GET\s+\/notes\/last\s+notes · last/);
    await eventually(async () => {
      await note('traffic', 'a');
      expect(await card('Mean latency').locator('.line').getAttribute('d')).toMatch(
        /^M[\d.]+,[\d.]+/,
      );
    });
  });

  test('a form is built from metadata, keeps 64 bits, and can dry-run', async () => {
    await visit('tree', 'workers', 'notes', 'form', 'echo');
    await page.getByLabel('number').fill('18446744073709551615');
    await page.keyboard.press('Enter');
    await shows(card('Result'), '18446744073709551615');

    await page.getByRole('link', { name: /^tag/ }).click();
    await page.getByLabel('name', { exact: true }).fill('urgent');
    await page.getByLabel('weight').fill('five');
    await page.getByLabel('mood').selectOption('busy');
    await page.getByLabel('pinned').selectOption('true');
    await page.getByRole('switch').check();
    await button('Call').click();
    await shows(page.locator('.field:has(:focus)'), 'Enter a whole number');
    await page.getByLabel('weight').fill('5');
    await button('Call').click();
    await shows(card('Result'), /dry run.*"weight": 105/s);
    expect(await callsOf('form')).toBe(1);
  });

  test('a read is shown as one, and calling it makes no worker', async () => {
    const wasm = await readFile(await buildGuest('stock'));
    await client.upload('/registry/add', { name: 'stock', wasm });
    await visit('tree', 'workers', 'stock', 'nobody', 'api', 'looks');
    await shows(card('Call'), /read\s+It stores nothing/i);
    await shows(page.getByRole('navigation', { name: 'Entities' }), /-> u32 \(read\)/);
    await button('Call').click();
    await shows(card('Result'), /200/);
    expect((await client.call('/lifecycle/list', { component: 'stock' })).workers).toEqual([]);
  });

  test('a choice is shown as text, and sent as it is written', async () => {
    // In the derived interface, at the file's end, a text of the same length takes a case's place.
    const [status, wasm] = [' a  \u202e b c', await readFile(await buildGuest('tasks'))];
    const at = wasm.lastIndexOf('keelson:interface');
    wasm.write(wasm.toString('utf8', at).replaceAll('In Progress', status), at);
    await client.upload('/registry/add', { name: 'tasks', wasm });
    await visit('tree', 'workers', 'tasks', 'ann', 'add-task');
    await page.getByLabel('title').fill('a');
    await page.getByLabel('status').selectOption({ label: 'a \\u202e b c' });
    expect(await page.getByLabel('status').inputValue()).toBe(status);
  });

  test('the CLI and NATS forms of a call run as they are shown', async () => {
    const text = `it's "$HOME" \`id\` {{x}}\n\\`;
    await visit('tree', 'workers', 'notes', 'shell', 'api', 'add');
    await page.getByLabel('text').fill(text);
    const run = async (name, prelude) => {
      await page.getByRole('radio', { name }).check();
      const command = await card('The same call').getByLabel('Command').textContent();
      const env = {
        KEELSON_TOKEN: TOKEN,
        NODE: process.execPath,
        CLI: installedPath('bin', 'keelson.js'),
      };
      return (await promisify(execFile)('/bin/sh', ['-c', `${prelude}\n${command}`], { env }))
        .stdout;
    };
    expect(await run('CLI', 'keelson() { "$NODE" "$CLI" "$@"; }')).toBe('1\n');
    const request = await run('NATS', 'nats() { printf %s "$3"; }');
    expect(request).not.toContain('{{');
    expect((await client.request(JSON.parse(request)))[2]).toBe(2);

    // No test may count on curl, so its words are sent by fetch.
    const [url, ...words] = (await run('curl', 'curl() { printf "%s\\0" "$@"; }')).split('\0');
    const after = (flag) => words.filter((_, at) => words[at - 1] === flag);
    const headers = after('-H').map((header) => header.split(': '));
    expect(
      (await (await fetch(url, { method: 'POST', headers, body: after('-d')[0] })).json())[2],
    ).toBe(3);
    const { entries } = await client.call('/lifecycle/oplog', {
      component: 'notes',
      worker: 'shell',
    });
    expect(entries.flatMap((entry) => entry.params ?? [])).toEqual([text, text, text]);
  });

  test('arguments are completed, and a deletion asks first', async () => {
    await note('doomed', 'a');
    await visit('tree', 'lifecycle', 'delete');
    await page.getByLabel('component', { exact: true }).fill('notes');
    await page.getByLabel('worker', { exact: true }).fill('do');
    await page.locator('datalist option[value=doomed]').waitFor({ state: 'attached' });
    await page.keyboard.type('omed\n');
    await button('Confirm').waitFor();
    expect(await callsOf('doomed')).toBe(1);
    await button('Confirm').click();
    await shows(card('Result'), '200');
    await visit('workers', 'notes', 'doomed');
    await shows(page.getByRole('main'), 'created by its first call');
    await visit('tree', 'lifecycle', 'absent');
    await shows(page.getByRole('main'), 'start from the root');
  });

  test('workers come a page at a time, and are found by prefix', async () => {
    const names = Array.from({ length: 60 }, (_, at) => `many-${String(at).padStart(2, '0')}`);
    await Promise.all(
      names.map((worker) => client.call('/lifecycle/add', { component: 'notes', worker })),
    );
    const listed = (expected) =>
      eventually(async () =>
        expect(await card('Workers').getByRole('link').allInnerTexts()).toEqual(expected),
      );
    await visit('workers');
    await page.getByRole('searchbox').fill('many-');
    await listed(names.slice(0, 50));
    await button('Next').click();
    await listed(names.slice(50));
    await page.getByRole('searchbox').fill('many-07');
    await listed(['many-07']);
    await shows(card('Versions'), /\n0\s+6\d\b/);
  });

  test("a worker's variables are a tree, whose branches come a page at a time", async () => {
    for (let at = 0; at < 52; at++) await note('long', `note ${at}`);
    await visit('workers', 'notes', 'long');
    await card('Variables').getByText('notes', { exact: true }).click();
    await shows(card('Variables'), /49 "note 49"\s+2 more/);
    await button('2 more').click();
    await shows(card('Variables'), '51 "note 51"');
  });

  test('a worker is forked and reverted from a chosen call', async () => {
    for (const text of ['apple', 'pear', 'plum']) await note('story', text);
    await visit('workers', 'notes', 'story');
    await button('Revert to call 2').click();
    await button('Revert', page.getByRole('dialog')).click();
    await shows(card('History'), /reverted to after call 2.*#3.*undone/s);
    expect(await client.worker('notes', 'story').with({ dry_run: true }).call('last')).toBe('pear');

    await button('Revert to call 1').click();
    await note('story', 'late');
    await button('Revert', page.getByRole('dialog')).click();
    await shows(page.getByRole('dialog'), 'nothing was undone');
    await page.keyboard.press('Escape');

    await button('Fork at call 1').focus();
    await page.keyboard.press('Enter');
    await page.getByLabel('New name').waitFor();
    await page.keyboard.type('branch\n');
    await shows(page.getByRole('heading', { level: 1 }), 'branch');
    expect(await client.worker('notes', 'branch').call('last')).toBe('apple');
    await button('Interrupt').click();
    await button('Resume').waitFor();
  });

  test('hostile names and output are shown as text', async () => {
    const worker = `${MARKUP}/../#?%41\u202e`;
    const shown = worker.replace('\u202e', '\\u202e');
    await client.upload('/registry/add', {
      name: MARKUP,
      wasm: await readFile(await buildGuest('notes')),
    });
    await client.worker(MARKUP, worker).call('clear');
    await visit();
    await card('Components').getByRole('link', { name: MARKUP }).click();
    await card('Workers').getByRole('link', { name: shown }).click();
    await shows(card('Output'), 'live');
    await client.worker(MARKUP, worker).call('add', `${MARKUP}\x1b[2J`);
    await shows(page.getByRole('log'), `${MARKUP}\\u001b[2J`);
    await shows(card('History'), `<script>alert(2)</script>`);
    expect(await page.getByRole('heading', { level: 1 }).innerText()).toBe(shown);
    expect(await page.locator('main img, main script').count()).toBe(0);
    await page.getByRole('link', { name: 'Call a function' }).click();
    await page.getByRole('link', { name: /^api/ }).click();
    await page.getByRole('link', { name: /^last/ }).click();
    await button('Call').click();
    await shows(card('Result'), `<script>alert(2)</script>`);
  });

  test('a flood of output keeps only its end', async () => {
    await note('loud', 'a');
    await visit('workers', 'notes', 'loud');
    await shows(card('Output'), 'live');
    await client.worker('notes', 'loud').call('shout', 1024);
    await note('loud', 'the end');
    await shows(page.getByRole('log'), 'the end');
    expect((await page.getByRole('log').innerText()).length).toBeLessThan(250_000);
  });

  test('the Rib playground runs, checks as you type, and knows components', async () => {
    await visit('playground');
    await button('Run').click();
    await shows(card('Result'), /"total": 56.*"free"/s);
    const editor = page.getByRole('textbox', { name: 'Rib source' });
    await isColoured(editor, 'reduce', 'price');

    await retype(editor, 'let total = 1; totl');
    await shows(page.getByRole('list', { name: 'Problems' }), 'did you mean total?');
    await shows(page.locator('.cm-lintRange-error'), /^totl$/);
    await page.getByLabel('Check calls against').selectOption('notes');
    await retype(editor, 'instance("w").shout("many")');
    await shows(page.getByRole('list', { name: 'Problems' }), 'u32');
  });

  test('the IDL playground generates, and marks a fault where it is', async () => {
    await page.getByRole('radio', { name: 'IDL' }).check();
    await shows(card('Generated'), 'type Mutation');
    const editor = page.getByRole('textbox', { name: 'Contract source' });
    await isColoured(editor, 'struct', 'Integer', 'quantity');
    await retype(editor, 'struct A {\n  name: Strng,\n}');
    await shows(page.locator('.cm-lintRange-error'), /^Strng$/);
    await shows(page.getByRole('list', { name: 'Problems' }), /line 2.*String/s);
  });

  test('it follows the system theme, until another is chosen', async () => {
    const isDark = () =>
      page.evaluate(
        () => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 128,
      );
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await isDark()).toBe(true);
    await page.getByLabel('Theme').selectOption('light');
    await page.reload();
    await page.getByLabel('Theme').waitFor();
    expect(await isDark()).toBe(false);
  });

  test('when Keelson stops, it says what to check', async () => {
    await visit();
    await card('Executors').getByRole('table').waitFor();
    await keelson.kill();
    await shows(card('Executors'), /does not answer.*still running/s);
  });
}
