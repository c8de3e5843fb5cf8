import { readFileSync } from 'node:fs';
import { installedPath } from '@keelson/bus';
import { spawnProgram } from '@keelson/testing';

test('docs/tree.md matches the declarations; if not, run `npm run docs`', async () => {
  const { stdout, stderr } = await spawnProgram(process.execPath, [
    installedPath('dist', 'tree-reference.js'),
  ]).exited;
  expect(stderr).toBe('');
  expect(readFileSync(installedPath('docs', 'tree.md'), 'utf8')).toBe(stdout);
});
