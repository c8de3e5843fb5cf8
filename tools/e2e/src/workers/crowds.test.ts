// Many workers at once: more than a connection holds, and more than a page shows.
import { appendMessage, journalStreamOf, readMessage, workerSubject } from '@keelson/bus';
import { buildGuest, startNats } from '@keelson/testing';
import { startRig } from './rig';

let nats, rig;

beforeAll(async () => {
  nats = await startNats();
  rig = await startRig(nats.url, {});
  await rig.upload('notebook', await buildGuest('notebook'));
});

afterAll(async () => {
  await rig?.stop();
  await nats?.stop();
});

/** Gives others a worker's journal, which is far quicker than calling each. */
async function copyJournal(from, names) {
  const { id } = await rig.bus.call('/registry/get', { name: 'notebook' });
  const place = (name) => workerSubject(journalStreamOf(rig.bus, name), id, name);
  const { stream, subject } = place(from.name);
  const after = (seq) => readMessage(rig.bus, stream, { seq: seq + 1, next_by_subj: subject });
  for (let page = await after(0); page; page = await after(page.sequence)) {
    const copy = (name) => appendMessage(rig.bus, place(name).subject, page.data);
    for (let at = 0; at < names.length; at += 10) {
      await Promise.all(names.slice(at, at + 10).map(copy));
    }
  }
}

test('50 workers whose last call had 2 MB are listed and woken together', async () => {
  const workers = Array.from({ length: 50 }, (_, n) => rig.worker('notebook', `large-${n}`));
  await workers[0].call('write', ['x'.repeat(2_000_000)]);
  await copyJournal(
    workers[0],
    workers.slice(1).map(({ name }) => name),
  );
  await rig.replaceExecutor({});
  const bystander = rig.worker('notebook', 'large-bystander');
  expect(await bystander.call('write', ['before'])).toBe(1);

  const [page, ...counts] = await Promise.all([
    rig.bus.call('/lifecycle/list', { component: 'notebook' }),
    ...[...workers, bystander].map((worker) => worker.call('write', ['again'])),
  ]);
  expect(page.workers).toHaveLength(51);
  expect(counts).toEqual(Array(51).fill(2));
  await rig.bus.call('/registry/remove', { name: 'notebook' }, { confirm: true });
});

test('a live worker behind 5,030 deleted ones keeps its component from being removed', async () => {
  await rig.upload('notebook', await buildGuest('notebook'));
  const [deleted, live] = [rig.worker('notebook', 'a'), rig.worker('notebook', 'z')];
  for (const worker of [deleted, live]) await worker.call('write', ['kept']);
  await deleted.do('delete', {}, { confirm: true });
  await copyJournal(
    deleted,
    Array.from({ length: 5029 }, (_, n) => `a${n}`),
  );
  const firstPage = await rig.bus.call('/lifecycle/list', { component: 'notebook' });
  expect(firstPage).toEqual({ workers: [], cursor: expect.any(String) });

  await expect(rig.bus.call('/registry/remove', { name: 'notebook' })).rejects.toMatchObject({
    status: 331,
    message: expect.stringContaining('has 1 worker, which would be deleted'),
  });
  expect(await live.call('read')).toEqual(['kept']);
});
