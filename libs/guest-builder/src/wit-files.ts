// Reads a guest's WIT, and stages it as the dependencies of the world in `wasi-imports.ts`.
import { readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readWorld, respell, type WitSource, type World } from '@keelson/wit';
import { readSource, writeWhole } from './files';
import { BuildError } from './job';

export interface StagedWit {
  world: World;
  /** The version under which the runtime imports WASI. */
  wasiVersion: string;
}

/** The files of each package, the guest's own first. */
export function witPackages(path: string): WitSource[][] {
  const own = readPackage(path);
  if (!own.length) throw new BuildError(`There is no .wit file in ${path}`);
  const deps = join(isFolder(path) ? path : dirname(path), 'deps');
  const others = entriesOf(deps).filter((entry) => isFolder(entry) || isWit(entry));
  return [own, ...others.map(readPackage)];
}

/** `path` is where the packages came from. */
export function stageWit(
  packages: WitSource[][],
  path: string,
  worldName: string | undefined,
  folder: string,
): StagedWit {
  const world = readWorld(packages.flat(), worldName);
  if (!world.id.includes(':')) {
    throw new BuildError(
      `${path} names no package; start it with a line such as \`package my:app;\``,
    );
  }

  packages.forEach((files, index) => {
    files.forEach((file, at) =>
      writeWhole(join(folder, 'deps', `${index}`, `${at}.wit`), respell(file)),
    );
  });
  // A package may be defined only once, so take a version that the guest's own WIT does not use.
  // The compilers merge all of 0.2.x into the version that their engine has.
  const texts = packages.flat().map(({ text }) => text);
  let patch = 0;
  while (texts.some((text) => new RegExp(`wasi:[\\w/-]+@0\\.2\\.${patch}\\b`).test(text))) patch++;
  return { world, wasiVersion: `0.2.${patch}` };
}

const isWit = (file: string): boolean => /\.wit$/i.test(file);

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function entriesOf(folder: string): string[] {
  const names = isFolder(folder) ? readdirSync(folder).sort() : [];
  return names.filter((name) => !name.startsWith('.')).map((name) => join(folder, name));
}

function readPackage(path: string): WitSource[] {
  const files = isFolder(path) ? entriesOf(path).filter(isWit) : [path];
  return files.map((file) => ({ file, text: readSource(file) }));
}
