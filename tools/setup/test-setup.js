// Runs before the tests. They start the same programs and upload the same guests again and again.
import { globSync, rmSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { V8_FLAGS } from './v8-flags.js';

const MAX_AGE_MS = 24 * 60 * 60 * 1000;

export default function setUp() {
  process.env.TEST_V8_FLAGS = V8_FLAGS.join(' ');
  process.env.NODE_COMPILE_CACHE ??= resolve('.cache/compiled');
  process.env.KEELSON_TRANSPILE_CACHE ??= resolve('.cache/transpiled');
  for (const path of globSync('.cache/{guests,transpiled,compiled}/*')) {
    const madeAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
    if (Date.now() - madeAt > MAX_AGE_MS) rmSync(path, { recursive: true, force: true });
  }
}
