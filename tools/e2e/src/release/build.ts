// Builds a released commit from git into .cache, with the guests that its own builder makes.
import { execFile } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, readFile, rename, rm, symlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { installedPath } from '@keelson/bus';

/** The folder of each guest's source, in a release. */
export const GUESTS = {
  cart: 'examples/cart',
  notebook: 'tools/testing/guests/notebook',
  scripting: 'tools/testing/guests/scripting',
  probe: 'tools/testing/guests/wasi-probe',
};

export type GuestName = keyof typeof GUESTS;

interface LockedPackage {
  name?: string;
  version: string;
  integrity?: string;
  dev?: boolean;
  os?: string[];
  cpu?: string[];
}

type Lock = Record<string, LockedPackage>;

/** A development package whose files the build copies: WASI's adapters and its WIT. */
const JCO = 'node_modules/@bytecodealliance/jco';

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { cwd, maxBuffer: Infinity })).stdout;
}

/**
 * Gives the release's folder. It lies inside the checkout, so Node finds today's packages from it,
 * and only those that the release locked at another version are installed.
 */
export async function buildRelease(commit: string): Promise<string> {
  const lock = await run(installedPath(), 'git', 'show', `${commit}:package-lock.json`).catch(
    (cause: unknown) => {
      const advice = 'In a shallow clone, run `git fetch --unshallow`';
      throw new Error(`Git does not have the released commit ${commit}. ${advice}`, { cause });
    },
  );
  const today = await readFile(installedPath('package-lock.json'), 'utf8');
  const missing = unshared(packagesOf(lock), packagesOf(today));
  const inputs = hash('sha256', JSON.stringify([missing, GUESTS])).slice(0, 8);
  const folder = installedPath('.cache', 'releases', `${commit.slice(0, 7)}-${inputs}`);
  if (existsSync(folder)) return folder;

  await mkdir(dirname(folder), { recursive: true });
  const scratch = await mkdtemp(`${folder}-`);
  try {
    await run(installedPath(), 'git', 'archive', '--output', join(scratch, 'source.tar'), commit);
    await run(scratch, 'tar', '-xf', 'source.tar');
    await install(scratch, missing);
    await run(scratch, process.execPath, 'tools/setup/build.js');
    const wasi = join(scratch, JCO, 'lib/wit/builtin/0.2.12');
    await cp(wasi, join(scratch, GUESTS.probe, 'deps'), { recursive: true });
    await buildGuests(scratch, scratch, (name) => releasedGuest(scratch, name));
    await rename(scratch, folder);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  return folder;
}

/** Where the cart's API definition looks for it. */
export function releasedGuest(release: string, name: GuestName): string {
  return join(release, GUESTS[name], `${name}.wasm`);
}

/** Builds the guests of `release` with the `keelson build` of `installation`. */
export async function buildGuests(
  release: string,
  installation: string,
  outputOf: (name: GuestName) => string,
): Promise<void> {
  const cli = join(installation, 'bin', 'keelson.js');
  for (const [name, source] of Object.entries(GUESTS)) {
    const folder = join(release, source);
    const entry = existsSync(join(folder, 'guest.ts')) ? 'guest.ts' : 'guest.js';
    const flags = ['--wit', 'world.wit', '--no-types', '-o', outputOf(name as GuestName)];
    await run(folder, process.execPath, cli, 'build', entry, ...flags);
  }
}

function packagesOf(lockFile: string): Lock {
  return (JSON.parse(lockFile) as { packages: Lock }).packages;
}

/** What the release needs to run here and today's installation does not give it, by path. */
function unshared(released: Lock, today: Lock): [string, LockedPackage][] {
  const needed = Object.entries(released).filter(
    ([path, { dev, os, cpu }]) =>
      path !== '' &&
      (!dev || path === JCO) &&
      (os?.includes(process.platform) ?? true) &&
      (cpu?.includes(process.arch) ?? true),
  );
  const differs = (path: string): boolean => released[path]!.integrity !== today[path]?.integrity;
  // A nested package is found only through the one that holds it, so they go together.
  const topOf = (path: string): string => path.split('/node_modules/', 1)[0]!;
  const tops = new Set(needed.flatMap(([path]) => (differs(path) ? [topOf(path)] : [])));
  return needed.filter(([path]) => tops.has(topOf(path)));
}

async function install(folder: string, packages: [string, LockedPackage][]): Promise<void> {
  if (packages.length > 0) {
    const specs = packages.map(
      ([path, { name, version }]) => `${name ?? path.split('node_modules/').at(-1)}@${version}`,
    );
    const files = await run(
      folder,
      'npm',
      'pack',
      '--prefer-offline',
      '--loglevel=error',
      ...specs,
    );
    for (const [at, file] of files.trim().split('\n').entries()) {
      const [path] = packages[at]!;
      await mkdir(join(folder, path), { recursive: true });
      await run(folder, 'tar', '-xzf', file, '--strip-components=1', '-C', path);
    }
  }
  // The build reads these two by path.
  for (const path of [JCO, `${JCO}-transpile`]) {
    if (existsSync(join(folder, path))) continue;
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await symlink(installedPath(path), join(folder, path));
  }
}
