import { randomBytes } from 'node:crypto';
import { eventually, freePort, startLocalNats } from '@keelson/testing';
import { Objm } from '@nats-io/obj';
import {
  appendMessage,
  appendToReserve,
  connectBus,
  ensureStream,
  jetstreamApi,
  listSubjects,
  measureStore,
  openBlobs,
  openTable,
  OUT_OF_SPACE,
  purgeSubject,
  readBatch,
  readMessage,
  sha256,
} from '../index';

const MIB = 1024 * 1024;
const ACCOUNTS = {
  open: 'enabled',
  consumers: '{ max_consumers: 1 }',
  streams: '{ max_streams: 1 }',
  sized: `{ max_bytes_required: true, max_file: ${4 * MIB}, disk_max_stream_bytes: ${2 * MIB} }`,
  small: `{ max_file: ${4 * MIB} }`,
};
const stops = [];
let nats;

async function serverWith(settings) {
  const server = await startLocalNats(settings);
  stops.push(() => server.stop());
  return server;
}

async function open(url, options = {}) {
  const bus = await connectBus({ servers: [url], ...options }, 'test');
  stops.push(() => bus.close());
  return bus;
}

const as = (account, options) => open(nats.url.replace('//', `//${account}:secret@`), options);
const stream = (bus, name) =>
  ensureStream(bus, { name, subjects: [`${name}.>`], discard: 'new', allow_direct: true });

beforeAll(async () => {
  const accounts = Object.entries(ACCOUNTS).map(
    ([name, limits]) =>
      `${name} { jetstream: ${limits}, users: [{ user: ${name}, password: secret }] }`,
  );
  nats = await serverWith({ extra: `accounts {\n${accounts.join('\n')}\n}` });
});

afterAll(async () => {
  for (const stop of stops.toReversed()) await stop();
});

describe('reads', () => {
  test('of 100 MB at once, by a busy process, do not cost it its connection', async () => {
    const bus = await as('open');
    let reconnects = 0;
    bus.onReconnect(() => reconnects++);
    const names = ['a', 'b', 'c', 'd', 'e'];
    for (const name of names) {
      await stream(bus, name);
      await appendMessage(bus, `${name}.large`, Buffer.alloc(2_000_000));
    }
    const reads = Array.from({ length: 100 }, async (_, at) => {
      const name = names[at % names.length];
      const subject = `${name}.large`;
      const read = async () => readMessage(bus, name, { last_by_subj: subject });
      // A batch may be empty on a loaded machine.
      const message =
        at % 2 ? await read() : (await readBatch(bus, { stream: name, subject }, 1))[0];
      return (message ?? (await read())).data.length;
    });
    await new Promise(setImmediate);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
    expect(await Promise.all(reads)).toEqual(Array(100).fill(2_000_000));
    expect(reconnects).toBe(0);
  });

  test('of streams that do not answer fail together, and hold up no other', async () => {
    const bus = await as('open');
    await stream(bus, 'well');
    await appendMessage(bus, 'well.x', 'here');
    // Stands for a cluster in which some streams have no leader: their requests vanish.
    const { request } = bus.requester;
    let lost = 0;
    bus.connection.subscribe('void', { callback: () => lost++ });
    bus.requester.request = (subject, ...rest) =>
      request.call(bus.requester, subject.includes('silent') ? 'void' : subject, ...rest);
    const order = [];
    const silent = Array.from({ length: 200 }, (_, at) =>
      readMessage(bus, `silent-${at % 2}`, { seq: 1 }).catch(({ status }) => order.push(status)),
    );
    await readMessage(bus, 'well', { seq: 1 }).then(() => order.push('answered'));
    await Promise.all(silent);
    expect(order).toEqual(['answered', ...Array(200).fill(503)]);
    expect(lost).toBe(4);
  });
});

test('a listing of more than one page misses no subject, though others go meanwhile', async () => {
  const bus = await as('open');
  await ensureStream(bus, { name: 'paged', subjects: ['paged.>'], storage: 'memory' });
  const kept = Array.from({ length: 100_010 }, (_, n) => `paged.kept.${n}`).sort();
  for (let n = 0; n < 20; n++) bus.connection.publish(`paged.gone.${n}`);
  for (const [at, subject] of kept.entries()) {
    if (at % 5000 === 0 || at === kept.length - 1) await appendMessage(bus, subject, '');
    else bus.connection.publish(subject);
  }
  const { request } = bus.requester;
  bus.requester.request = async (...args) => {
    bus.requester.request = request;
    const firstPage = await bus.requester.request(...args);
    await purgeSubject(bus, 'paged', 'paged.gone.*');
    return firstPage;
  };
  expect((await listSubjects(bus, 'paged', '>')).slice(20).join()).toBe(kept.join());
});

describe('blobs', () => {
  test('are read without a consumer', async () => {
    const bus = await as('consumers');
    const blobs = await openBlobs(bus);
    const name = await blobs.put('folder', Buffer.from('content'));
    for (let n = 0; n < 5; n++) expect(String(await blobs.get(name))).toBe('content');
    expect(await jetstreamApi(bus, 'INFO', {})).toMatchObject({ consumers: 0 });
  });

  test("are objects to NATS' own client, and the other way round", async () => {
    const bus = await as('open', { prefix: 'mixed' });
    const blobs = await openBlobs(bus);
    const objects = await new Objm(bus.connection).open('mixed-blobs');
    const putAsReleased = async (folder, data) =>
      (await objects.putBlob({ name: `${folder}/${sha256(data)}` }, data)).name;
    const data = randomBytes(1_200_000);

    const [ours, empty] = [await blobs.put('a/b.c', data), await blobs.put('a/b.c', Buffer.of())];
    expect(sha256(await objects.getBlob(ours))).toBe(sha256(data));
    expect(await blobs.get(empty)).toHaveLength(0);
    const older = await putAsReleased('a/older', data);
    const removed = await putAsReleased('a/removed', Buffer.from('removed'));
    await objects.delete(removed);
    expect(sha256(await blobs.get(older))).toBe(sha256(data));
    expect(await blobs.get(removed)).toBeUndefined();
    expect((await blobs.list('a/')).sort()).toEqual([ours, empty, older].sort());
    expect(await blobs.list('a/old')).toEqual([older]);

    // As an executor of the release would, during a rolling upgrade.
    const late = await Promise.all(
      Array.from({ length: 70 }, (_, n) => putAsReleased('a/late', Buffer.from(`${n}`))),
    );
    expect((await blobs.list('a/late/')).sort()).toEqual(late.sort());
    expect(await blobs.put('a/removed', Buffer.from('removed'))).toBe(removed);
    expect(String(await blobs.get(removed))).toBe('removed');

    for (const name of await blobs.list('')) await blobs.remove(name);
    expect(await listSubjects(bus, 'OBJ_mixed-blobs', '>')).toEqual([
      '$O.mixed-blobs.C.index.cursor',
    ]);
  });

  test("of one folder are listed at the same cost among 1,000 of others'", async () => {
    const bus = await as('open', { prefix: 'many' });
    const blobs = await openBlobs(bus);
    const own = await blobs.put('workers/id/own/journal-1', Buffer.from('own'));
    const cost = async () => {
      const before = bus.connection.stats().inBytes;
      expect(await blobs.list('workers/id/own/')).toEqual([own]);
      return bus.connection.stats().inBytes - before;
    };
    const alone = await cost();
    for (let hundred = 0; hundred < 10; hundred++) {
      const put = (_, n) => blobs.put(`workers/id/own${hundred}-${n}/journal-1`, Buffer.of(n));
      await Promise.all(Array.from({ length: 100 }, put));
    }
    expect(await cost()).toBeLessThan(alone + 100);
  });

  test('that are damaged are not given out', async () => {
    const bus = await as('open', { prefix: 'damaged' });
    const blobs = await openBlobs(bus);
    const name = await blobs.put('folder', Buffer.from('right'));
    const [chunks] = await listSubjects(bus, 'OBJ_damaged-blobs', '$O.damaged-blobs.C.>');
    await purgeSubject(bus, 'OBJ_damaged-blobs', chunks);
    expect(await blobs.get(name)).toBeUndefined();
    await appendMessage(bus, chunks, 'wrong');
    await expect(blobs.get(name)).rejects.toThrow('is damaged');
  });
});

describe.each([
  [
    "a server's max_file_store",
    async () => open((await serverWith({ maxStoreBytes: 4 * MIB })).url),
  ],
  ["an account's limit", () => as('small')],
  ['--store-bytes', async () => open((await serverWith()).url, { storeBytes: 4 * MIB })],
  ['--stream-bytes', () => as('sized', { streamBytes: MIB })],
])('a store that is full by %s', (limit, connect) => {
  test('takes what a delete needs, and then more', async () => {
    const bus = await connect();
    await stream(bus, 'data');
    const blobs = await openBlobs(bus);
    const table = await openTable(bus, { name: 'rows', format: 1 });
    await table.put(['row'], { format: 1 });
    const blob = await blobs.put('folder', Buffer.alloc(1000));
    expect((await measureStore(bus)).sizeBytes / MIB).toBeCloseTo(4, 1);

    for (const sizeBytes of [700_000, 30_000, 1000, 0]) {
      const append = () => appendMessage(bus, 'data.filler', Buffer.alloc(sizeBytes));
      let refusal;
      for (let round = 0; round < 100 && !refusal; round++) {
        refusal = (await Promise.allSettled(Array.from({ length: 40 }, append))).at(-1).reason;
      }
      expect(OUT_OF_SPACE).toContain(refusal?.code);
    }
    if (limit !== '--stream-bytes') {
      await expect(blobs.put('folder', Buffer.alloc(50_000))).rejects.toThrow('kept for deletes');
    }
    await blobs.remove(blob);
    await table.remove(['row']);
    const tombstone = await appendToReserve(bus, 'data.filler', Buffer.alloc(1000));
    await purgeSubject(bus, 'data', 'data.filler', tombstone);
    await appendMessage(bus, 'data.filler', Buffer.alloc(700_000));
    expect(await blobs.list('')).toEqual([]);
    expect((await jetstreamApi(bus, 'STREAM.NAMES', {})).streams).toHaveLength(3);
  });
});

test.each([
  ['a server', 0],
  ['a server that stalls', 1200],
])('connections that fill %s together leave it room for a delete', async (_server, stallMs) => {
  const { url, pid } = await serverWith({ maxStoreBytes: 8 * MIB });
  const buses = await Promise.all([1, 2, 3].map(() => open(url)));
  await Promise.all([stream(buses[0], 'data'), openBlobs(buses[0])]);
  await Promise.all(buses.map(measureStore));
  process.kill(pid(), 'SIGSTOP');
  setTimeout(() => process.kill(pid(), 'SIGCONT'), stallMs);
  const appends = buses.flatMap((bus) =>
    Array.from({ length: 20 }, () => appendMessage(bus, 'data.x', Buffer.alloc(400_000))),
  );
  const stored = (await Promise.allSettled(appends)).filter(({ value }) => value);
  expect(stored.length).toBeGreaterThan(15);
  await appendToReserve(buses[0], 'data.x', 'tombstone');
});

test('appends keep their order while the store is measured', async () => {
  const bus = await as('open', { storeBytes: 200 * MIB });
  await stream(bus, 'ordered');
  const appends = [];
  for (let n = 0; n < 60; n++) {
    appends.push(appendMessage(bus, 'ordered.x', Buffer.alloc(n % 5 ? 1 : 200_000)));
    if (n % 3 === 0) await new Promise(setImmediate);
  }
  expect(await Promise.all(appends)).toEqual(appends.map((_, at) => at + 1));
});

test.each([
  ['streams', {}, /needs \d+ streams/],
  ['sized', {}, /Set --stream-bytes/],
  ['sized', { streamBytes: 3 * MIB }, /lower --stream-bytes/i],
  ['open', { replicas: 3 }, /does not allow --replicas 3/],
])('the account %s with %j is refused for good, by name', async (account, options, message) => {
  const bus = await as(account, options);
  const creating = stream(bus, 'one').then(() => stream(bus, 'two'));
  await expect(creating).rejects.toMatchObject({
    status: 412,
    message: expect.stringMatching(message),
  });
});

test("a stream's size is raised by the setting, and never lowered or imposed", async () => {
  const sizeAfter = async (name, streamBytes) => {
    const bus = await as('open', { streamBytes });
    await stream(bus, name);
    return (await jetstreamApi(bus, `STREAM.INFO.${name}`, {})).config.max_bytes;
  };
  for (const [name, streamBytes, expected] of [
    ['grown', MIB, MIB],
    ['grown', 3 * MIB, 3 * MIB],
    ['grown', 2 * MIB, 3 * MIB],
    ['grown', undefined, 3 * MIB],
    ['unsized', undefined, -1],
    ['unsized', MIB, -1],
  ]) {
    expect(await sizeAfter(name, streamBytes)).toBe(expected);
  }
});

test('the stores work in the domain of a hub, from a leaf node with its own JetStream', async () => {
  const port = await freePort();
  const hub = await serverWith({
    domain: 'hub',
    extra: `leafnodes { listen: "127.0.0.1:${port}" }`,
  });
  const leaf = await serverWith({
    domain: 'leaf',
    extra: `leafnodes { remotes: [{ url: "nats://127.0.0.1:${port}" }] }`,
  });
  const bus = await open(leaf.url, { domain: 'hub' });
  await eventually(() => stream(bus, 'far'));
  const [table, blobs] = [await openTable(bus, { name: 'rows', format: 1 }), await openBlobs(bus)];
  await eventually(() => table.put(['row'], { format: 1 }));
  expect(await table.values(['row'])).toEqual([{ format: 1 }]);
  expect(String(await blobs.get(await blobs.put('folder', Buffer.from('blob'))))).toBe('blob');
  await appendMessage(bus, 'far.x', 'message');
  await eventually(async () =>
    expect(await readBatch(bus, { stream: 'far', subject: 'far.x' }, 1)).toHaveLength(1),
  );
  const streamsAt = async ({ url }) => (await jetstreamApi(await open(url), 'INFO', {})).streams;
  expect([await streamsAt(hub), await streamsAt(leaf)]).toEqual([3, 0]);
  const lost = await open(leaf.url, { domain: 'nowhere' });
  await expect(stream(lost, 'far')).rejects.toThrow('no server has the domain `nowhere`');
});
