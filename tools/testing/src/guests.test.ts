import { readFileSync, statSync } from 'node:fs';
import { buildGuest } from './guests';

test('builds a guest once, and names a guest that does not exist', async () => {
  const path = await buildGuest('counter');
  const { mtimeMs } = statSync(path);
  expect(readFileSync(path).toString('latin1', 0, 5)).toBe('\0asm\r');
  expect(statSync(await buildGuest('counter')).mtimeMs).toBe(mtimeMs);
  expect(() => buildGuest('absent')).toThrow('absent');
});
