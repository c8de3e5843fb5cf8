import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { basename, isAbsolute, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { installedPath } from '@keelson/bus';

type Engine = 'quickjs' | 'spidermonkey';

const TIMEOUT_MS = 170_000;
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
  if (!builds.has(output)) builds.set(output, build(folder, engine, output));
  return builds.get(output)!;
}

/** Processes that race here each build the guest, and the builder replaces the file whole. */
async function build(folder: string, engine: Engine, output: string): Promise<string> {
  if (existsSync(output)) return output;
  const entry = join(folder, existsSync(join(folder, 'guest.ts')) ? 'guest.ts' : 'guest.js');
  const wit = [join(folder, 'world.wit')].find(existsSync);
  const job = JSON.stringify({ entry, wit, engine, output });
  await mkdir(installedPath('.cache', 'guests'), { recursive: true });
  const scratch = await mkdtemp(installedPath('.cache', 'guests', 'scratch-'));
  try {
    const builder = installedPath('dist', 'guest-builder.js');
    await promisify(execFile)(process.execPath, [builder, job, scratch], { timeout: TIMEOUT_MS });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return output;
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
