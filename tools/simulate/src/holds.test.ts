// Transactions across workers whose runner goes away between two steps.
import { holdRequest } from '@keelson/routing';
import { COMPONENT } from './guest';
import { play } from './scenario';

const scenario = (title, story) => test(title, () => play(title, story));
const party = (worker) => ({ id: COMPONENT.id, component: COMPONENT.name, worker });

function runner({ gateways }) {
  const send = (worker, step) =>
    gateways[0].router.toOwner(worker, holdRequest(party(worker), 'attempt', step));
  const append = async (worker, value) => {
    const call = { component: COMPONENT.id, worker, function: 'append', params: [value] };
    const step = { op: 'work', number: 1, queues: true, patienceMs: 1_000, work: { call } };
    return (await send(worker, step))[2].token;
  };
  /** Takes `a` and `b`, has `b` prepare, and gives the step that would commit. */
  const prepare = async () => {
    const [token, other] = [await append('a', 'x'), await append('b', 'y')];
    const preparing = { op: 'prepare', token: other, decider: party('a'), others: [party('a')] };
    const [, , index] = await send('b', preparing);
    return { op: 'commit', token, others: [{ ...party('b'), index }] };
  };
  return { send, append, prepare };
}

const lastEntry = ({ disk }, worker) =>
  JSON.parse(disk.streams.last(`journals/${COMPONENT.id}/${worker}`).data).entries;

scenario(
  'a prepared worker frees itself with no request, once the decider has shut out a commit',
  async ({ system, world, values }) => {
    const { send, prepare } = runner(system);
    const commit = await prepare();
    await world.timeline.sleep(2_200);
    expect(lastEntry(system, 'a')).toMatchObject([{ type: 'mark' }]);
    expect(lastEntry(system, 'b')).toMatchObject([{ type: 'abort' }]);
    expect((await send('a', commit))[0]).toBe(409);
    expect([await values('a'), await values('b')]).toEqual([[], []]);
  },
);

scenario(
  'a decision reaches a prepared worker with no request, though their executor has died',
  async ({ system, world, until, values }) => {
    const { send, prepare } = runner(system);
    void send('a', await prepare());
    await until(() => system.disk.streams.last(`journals/${COMPONENT.id}/a`));
    for (const member of [...system.executors, ...system.gateways]) member.crash();
    expect(lastEntry(system, 'b')).toMatchObject([{ type: 'prepare' }]);
    await world.timeline.sleep(10_000);
    const stored = system.disk.streams.ever(`journals/${COMPONENT.id}/b`).map(({ data }) => data);
    expect(stored.join()).toContain('"type":"commit"');
    expect([await values('a'), await values('b')]).toEqual([['x'], ['y']]);
  },
);

scenario(
  'a hold that a late request has taken anew does not pass for the one that was lost',
  async ({ system, values }) => {
    const { send, append } = runner(system);
    const token = await append('a', 'first');
    for (const executor of system.executors) executor.crash();
    await append('a', 'again');
    expect((await send('a', { op: 'commit', token, others: [] }))[0]).toBe(409);
    expect(await values('a')).toEqual([]);
  },
);
