import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { installedPath } from '@keelson/bus';
import { v8Flags } from './cli';

type Engine = 'quickjs' | 'spidermonkey';

const TIMEOUT_MS = 170_000;
const POLL_MS = 100;
/** The builder, and what it uses to read WIT and to answer a guest's top-level code. */
const BUILDER_LIBS = ['guest-builder', 'js-host', 'syntax', 'types', 'wit'];
let builderHash: string | undefined;
const builds = new Map<string, Promise<string>>();

/**
 * The path of the component built from `tools/testing/guests/<name>`, or from an absolute folder.
 * The folder holds `guest.js` or `guest.ts`, and perhaps `world.wit` and other packages in `deps/`.
 */
export function buildGuest(name: string, engine: Engine = 'quickjs'): Promise<string> {
  const folder = isAbsolute(name) ? name : installedPath('tools', 'testing', 'guests', name);
  builderHash ??= fingerprint(
    readFileSync(installedPath('package.json'), 'utf8'),
    BUILDER_LIBS.map((lib) => installedPath('libs', lib, 'src')),
  );
  const hash = fingerprint(builderHash, [folder]);
  const output = installedPath('.cache', 'guests', `${basename(name)}-${engine}-${hash}.wasm`);
  if (!builds.has(output)) builds.set(output, buildOnce(folder, engine, output));
  return builds.get(output)!;
}

/** One process builds, and others wait: no two builds are the same, so a file must not be replaced. */
async function buildOnce(folder: string, engine: Engine, output: string): Promise<string> {
  const lock = `${output}.lock`;
  await mkdir(dirname(output), { recursive: true });
  while (!existsSync(output)) {
    try {
      await mkdir(lock);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      const lockedAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
      // Its holder was killed.
      if (Date.now() - lockedAt > TIMEOUT_MS) await rm(lock, { recursive: true, force: true });
      await sleep(POLL_MS);
      continue;
    }
    try {
      if (!existsSync(output)) await build(folder, engine, output);
    } finally {
      await rm(lock, { recursive: true, force: true });
    }
  }
  return output;
}

async function build(folder: string, engine: Engine, output: string): Promise<void> {
  const entry = join(folder, existsSync(join(folder, 'guest.ts')) ? 'guest.ts' : 'guest.js');
  const wit = [join(folder, 'world.wit')].find(existsSync);
  const job = JSON.stringify({ entry, wit, engine, output });
  const scratch = await mkdtemp(installedPath('.cache', 'guests', 'scratch-'));
  try {
    const args = [...v8Flags(), installedPath('dist', 'guest-builder.js'), job, scratch];
    await promisify(execFile)(process.execPath, args, { timeout: TIMEOUT_MS });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Of a text and of the sources in some folders. */
function fingerprint(text: string, folders: string[]): string {
  const hash = createHash('sha256').update(text);
  for (const folder of folders) {
    const files = readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !/\.(test\.ts|wasm)$/.test(entry.name))
      .map((entry) => join(entry.parentPath, entry.name));
    for (const file of files.sort())
      hash.update(`${relative(folder, file)}\0`).update(readFileSync(file));
  }
  return hash.digest('hex').slice(0, 16);
}
