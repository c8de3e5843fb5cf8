// Runs before the tests. They upload the same few guests again and again, so they share a cache.
import { globSync, rmSync, statSync } from 'node:fs';
import { resolve } from 'node:path';

const MAX_AGE_MS = 24 * 60 * 60 * 1000;

export default function prepareCaches() {
  process.env.KEELSON_TRANSPILE_CACHE ??= resolve('.cache/transpiled');
  for (const path of globSync('.cache/{guests,transpiled}/*')) {
    const madeAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
    if (Date.now() - madeAt > MAX_AGE_MS) rmSync(path, { recursive: true, force: true });
  }
}
