import { mkdtempSync, readdirSync, rmSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { throughCache } from './prepared-cache';

const folder = mkdtempSync(join(tmpdir(), 'keelson-cache-'));
afterAll(() => rmSync(folder, { recursive: true }));

let runs = 0;
async function runOf(key) {
  const prepare = async () => ({ interface: {}, bundle: Uint8Array.of(++runs) });
  return (await throughCache(key, prepare)).bundle[0];
}

test('keeps a result by its key, makes one again that was cut short, and is off unless asked for', async () => {
  process.env.KEELSON_TRANSPILE_CACHE = folder;
  expect([await runOf('a'), await runOf('b'), await runOf('a')]).toEqual([1, 2, 1]);
  for (const file of readdirSync(folder)) truncateSync(join(folder, file), 10);
  expect([await runOf('a'), await runOf('a')]).toEqual([3, 3]);
  delete process.env.KEELSON_TRANSPILE_CACHE;
  expect([await runOf('a'), await runOf('a')]).toEqual([4, 5]);
});
