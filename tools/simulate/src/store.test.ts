// The contract of the store, on the model and on JetStream, so that the two cannot drift apart.
import { connectBus, jetstreamStore, openWorkerStores } from '@keelson/bus';
import { EMPTY_LOG_MESSAGE } from '@keelson/journal';
import { shardOf } from '@keelson/routing';
import { startNats } from '@keelson/testing';
import { Dice } from './dice';
import { Process } from './process';
import { connectStore } from './store';
import { Streams } from './streams';
import { World } from './world';

async function openModel() {
  const world = new World(new Dice('contract'));
  const disk = { streams: new Streams(), maxMessageBytes: 1e6, fullMs: 0 };
  const store = connectStore(new Process(world, 'test'), disk);
  return { store, run: (story) => world.timeline.run(story(), Infinity), stop() {} };
}

async function openJetStream() {
  const nats = await startNats();
  const bus = await connectBus({ servers: [nats.url] }, 'test');
  await openWorkerStores(bus);
  return {
    store: jetstreamStore(bus),
    run: (story) => story(),
    stop: () => bus.close().then(() => nats.stop()),
  };
}

const text = (message) => message && Buffer.from(message.data).toString();
const conflict = { name: 'StoreError', kind: 'conflict' };

describe.each([
  ['the model', openModel],
  ['JetStream', openJetStream],
])('%s', (_name, open) => {
  let opened, store;
  let names = 0;
  const fresh = (shelf) => store.worker(shelf, 'id', `worker ${++names}/a.b*`);
  const promises = (title, story) => test(title, () => opened.run(story));

  beforeAll(async () => ({ store } = opened = await open()));
  afterAll(() => opened?.stop());

  async function filled(...texts) {
    const [subject, sequences] = [fresh('journals'), []];
    for (const each of texts) {
      sequences.push(await subject.append(each, sequences.at(-1) ?? 0));
      await fresh('journals').append('between');
    }
    return { subject, sequences };
  }

  promises('appends only after the last sequence, which is 0 for none', async () => {
    const { subject, sequences } = await filled('a', 'b');
    for (const stale of [0, sequences[0], sequences[1] + 1]) {
      await expect(subject.append('late', stale)).rejects.toMatchObject(conflict);
    }
    await expect(fresh('journals').append('a', 1)).rejects.toMatchObject(conflict);
    expect(await subject.append('c')).toBeGreaterThan(sequences[1]);
  });

  promises('lets one of two racing appends win', async () => {
    const subject = fresh('journals');
    const outcomes = await Promise.allSettled(['a', 'b'].map((each) => subject.append(each, 0)));
    const won = outcomes.findIndex(({ status }) => status === 'fulfilled');
    expect(outcomes[1 - won].reason).toMatchObject(conflict);
    expect((await subject.batch(1)).map(text)).toEqual(['ab'[won]]);
  });

  promises('reads a journal from any sequence', async () => {
    const { subject, sequences } = await filled('a', 'b', 'c');
    expect(await subject.last()).toMatchObject({ sequence: sequences[2] });
    expect(text(await subject.next(sequences[0] + 1))).toBe('b');
    expect((await subject.batch(sequences[1])).map(text)).toEqual(['b', 'c']);
    expect([await subject.next(sequences[2] + 1), await subject.batch(sequences[2] + 1)]).toEqual([
      undefined,
      [],
    ]);
    expect(await fresh('journals').last()).toBeUndefined();
  });

  promises('purges what is before a sequence, or all', async () => {
    const { subject, sequences } = await filled('a', 'b', 'c');
    for (const first of [0, 1]) await subject.purge(first);
    expect(await subject.batch(1)).toHaveLength(3);
    await subject.purge(sequences[1]);
    expect((await subject.batch(1)).map(text)).toEqual(['b', 'c']);
    await subject.purge();
    await expect(subject.append('late', sequences[2])).rejects.toMatchObject(conflict);
    await subject.append('anew', 0);
  });

  promises('keeps only the last marker, and a purge spares a later one', async () => {
    const subject = fresh('markers');
    const first = await subject.append('first');
    const second = await subject.append('second');
    expect(text(await subject.next(1))).toBe('second');
    await subject.purge(first + 1);
    expect(text(await subject.last())).toBe('second');
    await subject.purge(second + 1);
    expect(await subject.last()).toBeUndefined();
  });

  promises('lists the workers that have a message', async () => {
    const worker = 'Zoë 🚢/%41.>';
    for (const id of ['listed', 'other']) await store.worker('snapshots', id, worker).append('x');
    await store.worker('journals', 'listed', worker).append('x');
    for (const shelf of ['snapshots', 'journals']) {
      expect(await store.workers(shelf, 'listed')).toEqual([{ componentId: 'listed', worker }]);
    }
    await store.worker('snapshots', 'listed', worker).purge();
    expect(await store.workers('snapshots')).toEqual([{ componentId: 'other', worker }]);
  });

  promises('keeps every message of a log, and lists the logs that have one', async () => {
    const log = store.log('executor.0.name');
    const second = await log.append(EMPTY_LOG_MESSAGE, await log.append(EMPTY_LOG_MESSAGE, 0));
    expect([(await log.batch(1)).map(text), await store.logs()]).toEqual([
      [EMPTY_LOG_MESSAGE, EMPTY_LOG_MESSAGE],
      ['executor.0.name'],
    ]);
    await log.purge();
    await expect(log.append('late', second)).rejects.toMatchObject(conflict);
    expect(await store.logs()).toEqual([]);
  });

  promises('lists hints by the start of their place, and journals by the part', async () => {
    const worker = 'Zoë 🚢/%41.>';
    for (const place of ['1.2.30', '1.3.0', '12.2.0'])
      await store.hint(place, 'id', worker).append('');
    expect(await store.hints('1.2')).toEqual([{ place: '1.2.30', componentId: 'id', worker }]);
    expect(await store.hints('1')).toHaveLength(2);
    await store.worker('journals', 'parted', worker).append('x');
    const part = shardOf(worker) % 16;
    expect(await store.workers('journals', 'parted', part)).toHaveLength(1);
    expect(await store.workers('journals', 'parted', (part + 1) % 16)).toEqual([]);
  });

  promises('keeps the last record of a transaction', async () => {
    const subject = store.transaction('a.b =%');
    await subject.append('ended', await subject.append('open', 0));
    await expect(subject.append('again', 0)).rejects.toMatchObject(conflict);
    expect([text(await subject.last()), await store.transactions()]).toEqual(['ended', ['a.b =%']]);
  });

  promises('names a blob by its content, and lists a folder alone', async () => {
    const { blobs } = store;
    const data = Buffer.alloc(700_000, 'blob');
    const name = await blobs.put('workers/id/a/snapshot', data);
    expect(name).toMatch(/^workers\/id\/a\/snapshot\/[0-9a-f]{64}$/);
    expect(await blobs.put('workers/id/a/snapshot', data)).toBe(name);
    await blobs.put('workers/id/ab/snapshot', data);
    expect(data.equals(await blobs.get(name))).toBe(true);
    expect(await blobs.list('workers/id/a/')).toEqual([name]);
    for (let times = 0; times < 2; times++) await blobs.remove(name);
    expect([await blobs.get(name), await blobs.list('workers/id/a/')]).toEqual([undefined, []]);
  });
});
