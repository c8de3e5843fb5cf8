// A dump is a generator, so a test can change the system at an exact point of it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ANY_SITE, openApiStore } from '@keelson/api';
import { bindBlobs, connectBus } from '@keelson/bus';
import { connect } from '@keelson/client';
import { buildGuest, startKeelson } from '@keelson/testing';
import { dump } from './dump';

let keelson, bus, client;

async function deploy(id, path) {
  const binding = { component: 'notebook', workerName: 'w', functionName: 'api/read' };
  const components = { notebook: await buildGuest('notebook') };
  const file = join(keelson.folder, 'api.json');
  writeFileSync(
    file,
    JSON.stringify({ id, version: '1', components, routes: [{ method: 'Get', path, binding }] }),
  );
  expect(await keelson.cli(['deploy', file])).toMatchObject({ code: 0 });
}

const manage = (name, worker, args?) =>
  client.call(`/lifecycle/${name}`, { component: 'notebook', worker, ...args }, { confirm: true });

/** Runs `change` once, at the first record for which `when` holds. */
async function dumpWhile(when, change) {
  const [records, damage] = [[], []];
  let changed = false;
  for await (const record of dump(bus, (message) => damage.push(message))) {
    records.push(record);
    if (changed || !when(record)) continue;
    changed = true;
    await change();
  }
  expect(changed).toBe(true);
  return { records, damage };
}

beforeAll(async () => {
  keelson = await startKeelson();
  bus = await connectBus({ servers: [keelson.endpoints.nats] }, 'test');
  client = await connect(keelson.endpoints.nats);
  await deploy('first', '/first');
  await deploy('second', '/second');
  await client.worker('notebook', 'original').call('write', 'a');
});

afterAll(async () => {
  await Promise.all([bus?.close(), client?.close()]);
  await keelson?.stop();
});

test('a worker that is deleted under the dump ends in its tombstone, with no page that lacks a blob', async () => {
  // A fork's first page refers to a blob. It shares a stream with its own earlier tombstone.
  await client.worker('notebook', 'copy').call('write', 'a');
  await manage('delete', 'copy');
  await manage('fork', 'original', { to: 'copy' });
  const { records, damage } = await dumpWhile(
    (record) => record.worker === 'copy',
    () => manage('delete', 'copy'),
  );
  const pages = records
    .filter(({ type, worker }) => type === 'page' && worker === 'copy')
    .map(({ text }) => JSON.parse(text));
  expect(damage).toEqual([]);
  expect(pages.filter((page) => page.parts)).toEqual([]);
  expect(pages.at(-1).summary.status).toBe('absent');
  expect(pages.filter((page) => page.entries[0].type === 'delete')).toHaveLength(2);
});

test('an API that is replaced under the dump comes with the content of its last row', async () => {
  const { sites } = await openApiStore(bus);
  const [first] = (await sites.get([ANY_SITE])).value.deployments;
  // The dump has then read the site's row, and has yet to fetch the blob that this removes.
  const during = await dumpWhile(
    (record) => record.blob === first.content,
    () => deploy('second', '/moved'),
  );
  const rows = during.records.filter((record) => record.table === 'api-sites');
  const contentOf = (blob) =>
    Buffer.from(during.records.find((record) => record.blob === blob).data, 'base64').toString();
  expect(during.damage).toEqual([]);
  expect(rows).toHaveLength(1);
  expect(JSON.parse(rows[0].text).deployments.map(({ content }) => contentOf(content))).toEqual([
    expect.stringContaining('/first'),
    expect.stringContaining('/moved'),
  ]);
});

test('a blob that the store has lost is reported, and the rest is copied', async () => {
  await manage('fork', 'original', { to: 'hurt' });
  const blobs = bindBlobs(bus);
  for (const name of await blobs.list('workers/')) await blobs.remove(name);
  const file = join(keelson.folder, 'hurt.backup');
  expect(await keelson.cli(['backup', file, '--nats', keelson.endpoints.nats])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/`hurt` lacks its blob/),
  });
  expect(await keelson.cli(['restore', file, '--check'])).toMatchObject({ code: 0 });
});
