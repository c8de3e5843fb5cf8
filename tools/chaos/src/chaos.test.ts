import { installedPath } from '@keelson/bus';
import { spawnProgram } from '@keelson/testing';
import { KINDS, planFaults } from './faults';
import { createRandom } from './random';

const kinds = Object.keys(KINDS);

test('a seed fixes the plan, and no round strikes a target twice or a whole group', () => {
  const plan = (seed) => planFaults(createRandom(seed, 'faults'), kinds, 500);
  expect(plan(1)).toEqual(plan(1));
  expect(plan(1)).not.toEqual(plan(2));
  for (const round of plan(1)) {
    const targets = round.map(({ target }) => target);
    expect(new Set(targets).size).toBe(targets.length);
    expect(targets.filter((target) => target.startsWith('nats')).length).toBeLessThan(3);
  }
});

test('one fault of every kind loses nothing, doubles nothing and reorders nothing', async () => {
  const args = ['--seed', '1', '--faults', String(kinds.length), '--json'];
  const run = spawnProgram(process.execPath, [installedPath('dist', 'chaos.js'), ...args]);
  const { code, stdout, stderr } = await run.exited;
  if (!stdout) throw new Error(stderr);
  const report = JSON.parse(stdout);
  expect(report.failures).toEqual([]);
  expect(code).toBe(0);
  expect(report.requests).toMatchObject({
    transfer: expect.any(Number),
    audit: expect.any(Number),
  });
  for (const kind of [
    'single: delivered',
    'single: set aside',
    'pair: delivered',
    'cron: delivered',
  ])
    expect(report.triggers[kind]).toBeGreaterThan(0);
  expect(report.logged).toBeGreaterThan(0);
  expect(Object.keys(report.faults)).toEqual(kinds.toSorted());
  for (const type of [
    'write',
    'look',
    'commit',
    'auto update',
    'manual update',
    'revert',
    'fork',
  ]) {
    expect(report.operations).toHaveProperty([`${type} done`]);
  }
}, 600_000);
