import { RiapError } from '@keelson/riap';
import { runTransaction } from './transaction';

test('a commit that got no answer in time is asked again, and the work is not', async () => {
  const answers = [[200], [504, 'It may or may not have run'], [200]];
  const actions = [];
  const request = async ({ action }) => (actions.push(action), answers.shift());
  expect(await runTransaction(request, async () => 'done')).toBe('done');
  expect(actions).toEqual(['begin_tx', 'commit_tx', 'commit_tx']);
});

test('a guest that ran out of time is not run again', async () => {
  const actions = [];
  const request = async ({ action }) => (actions.push(action), [200]);
  const late = new RiapError(504, 'Too long', { 'x.keelson.failure': 'time' });
  await expect(runTransaction(request, () => Promise.reject(late))).rejects.toBe(late);
  expect(actions).toEqual(['begin_tx', 'rollback_tx']);
});
