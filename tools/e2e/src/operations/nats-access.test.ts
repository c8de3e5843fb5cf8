import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { installedPath } from '@keelson/bus';
import {
  eventually,
  runCli,
  startKeelson,
  startLocalNats,
  writeCertificate,
} from '@keelson/testing';
import * as jwt from '@nats-io/jwt';
import { connect } from '@nats-io/transport-node';
import { addByHttp, deployCounterApi } from './counter-api';

const folder = mkdtempSync(join(tmpdir(), 'keelson-'));
const stops = [];

afterEach(async () => {
  for (const stop of stops.splice(0).reverse()) await stop();
});
afterAll(() => rmSync(folder, { recursive: true }));

/** Keelson on a NATS with `extra` in its configuration, having run the main job. */
async function startOn(extra, env) {
  const nats = await startLocalNats({ extra });
  stops.push(nats.stop);
  const keelson = await startKeelson({ args: ['--nats', nats.url, '--threads', '1'], env });
  stops.push(keelson.stop);
  await deployCounterApi(keelson.cli, folder);
  expect(await addByHttp(keelson.endpoints.http, 'bob', 2)).toBe(2);
  return { keelson, url: nats.url };
}

test('the shipped permissions confine a client to one worker', async () => {
  const password = 'p@ss/word:of%services';
  const permissions = readFileSync(installedPath('deploy', 'nats', 'one-worker.conf'), 'utf8');
  const { keelson, url } = await startOn(
    `SERVICES_PASSWORD: "${password}"\nANN_PASSWORD: "hers"\n${permissions.replaceAll('cart', 'counter')}`,
    { KEELSON_NATS_USER: 'keelson', KEELSON_NATS_PASSWORD: password, KEELSON_LOG_LEVEL: 'trace' },
  );
  const ann = await connect({ servers: url, user: 'ann', pass: 'hers', inboxPrefix: '_INBOX_ann' });
  stops.push(() => ann.close());
  const OWN = 'keelson.call.workers.counter.ann';
  const add = (uri) => JSON.stringify({ action: 'call', uri, args: { amount: 1 } });
  const ask = async (subject, uri) =>
    (await ann.request(subject, add(uri), { timeout: 60_000 })).json();

  expect(await ask(OWN, '/workers/counter/ann/api/add')).toEqual([200, 'OK', 1]);
  for (const uri of ['/workers/counter/bob/api/add', '/lifecycle/delete', '/registry/list']) {
    expect((await ask(OWN, uri))[0]).toBe(403);
  }
  expect((await ask(OWN, '/workers/counter/ann/../bob/api/add'))[0]).toBeGreaterThanOrEqual(400);
  const others = ['keelson.riap', 'keelson.call.workers', 'keelson.call.workers.counter.bob'];
  for (const subject of [...others, '$JS.API.STREAM.LIST']) {
    await expect(ask(subject, '/workers/counter/bob/api/add')).rejects.toThrow(/permission/i);
  }
  for (const subject of ['_INBOX.>', 'keelson.logs.counter.bob', 'keelson.internal.>']) {
    const subscription = ann.subscribe(subject);
    await expect(subscription[Symbol.asyncIterator]().next()).rejects.toThrow(/permission/i);
  }
  expect(await addByHttp(keelson.endpoints.http, 'bob', 0)).toBe(2);
  await eventually(() => expect(keelson.logs()).toContain('/workers/counter/ann'));
  expect(keelson.logs() + JSON.stringify(keelson.endpoints)).not.toMatch(/services|p%40ss/);

  const wrong = url.replace('//', '//keelson:hunter2@');
  const refused = await runCli(['serve', 'riap-meta', '--nats', wrong, '--ports', 'auto']);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/NATS.*authorization/i) });
  expect(refused.stderr).not.toContain('hunter2');
});

test('services take a credentials file and mutual TLS', async () => {
  const [operator, system, account] = [
    jwt.createOperator(),
    jwt.createAccount(),
    jwt.createAccount(),
  ];
  const user = jwt.createUser();
  const counts = [
    'subs',
    'conn',
    'data',
    'payload',
    'disk_storage',
    'mem_storage',
    'streams',
    'consumer',
  ];
  const limits = Object.fromEntries(counts.map((name) => [name, -1]));
  const signed = { signer: operator };
  const credentials = join(folder, 'keelson.creds');
  writeFileSync(credentials, jwt.fmtCreds(await jwt.encodeUser('keelson', user, account), user));
  const server = await writeCertificate(folder, 'server');
  const client = await writeCertificate(folder, 'client');

  await startOn(
    `operator: "${await jwt.encodeOperator('operator', operator)}"
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload {
      ${system.getPublicKey()}: "${await jwt.encodeAccount('system', system, {}, signed)}"
      ${account.getPublicKey()}: "${await jwt.encodeAccount('keelson', account, { limits }, signed)}"
    }
    tls {
      cert_file: "${server.certFile}"
      key_file: "${server.keyFile}"
      ca_file: "${client.certFile}"
      verify: true
    }`,
    {
      KEELSON_NATS_CREDS: credentials,
      KEELSON_NATS_CA: server.certFile,
      KEELSON_NATS_CERT: client.certFile,
      KEELSON_NATS_KEY: client.keyFile,
      KEELSON_PREFIX: 'shop',
    },
  );
});
