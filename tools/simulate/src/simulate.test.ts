import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { installedPath } from '@keelson/bus';

// As a process, because Jest's sandbox makes it several times slower.
async function simulate(...flags) {
  const run = promisify(execFile)(
    process.execPath,
    [installedPath('dist', 'simulate.js'), ...flags],
    { maxBuffer: 2 ** 28 },
  );
  const { stdout } = await run.catch((error) => {
    throw new Error(error.stdout.split('\n').slice(-15).join('\n') + error.stderr);
  });
  return stdout.trim().split('\n');
}

test('the engine keeps its promises through 6,000 faults of every kind', async () => {
  const lines = await simulate('--seed', '1', '--faults', '6000');
  expect(lines.at(-2)).toMatch(/^passed: seed 1,/);
  expect(parseInt(lines[0])).toBeGreaterThanOrEqual(6000);
  expect(lines.findIndex((line) => line.endsWith('operations checked'))).toBe(1 + 24);
  expect(parseInt(lines.find((line) => line.endsWith('writes answered')))).toBeGreaterThan(1000);
});

test('the same seed gives the same run, and another gives another', async () => {
  const digests = [];
  for (const seed of ['2', '2', '3'])
    digests.push((await simulate('--seed', seed, '--episode', '0')).at(-1));
  expect(digests[0]).toMatch(/^[0-9a-f]{64}$/);
  expect(digests.map((digest) => digest === digests[0])).toEqual([true, true, false]);
});
