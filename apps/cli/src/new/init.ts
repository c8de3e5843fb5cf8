import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { installedPath } from '@keelson/bus';
import type { Session } from '../frame';
import { nameOf, writeProject } from './folder';
import { COMMANDS, initFiles } from './init-template';

type Manifest = Partial<Record<'dependencies' | 'devDependencies', Record<string, string>>>;

const FILE = 'file:';

export function init(session: Session, folder: string): void {
  const own = manifestIn(installedPath());
  const { typescript, '@types/node': node } = { ...own.devDependencies, ...own.dependencies };
  const keelson = origin();
  const packages = { '@types/node': `^${node}`, keelson, typescript: `^${typescript}` };
  const files = initFiles(nameOf(folder), packages);
  writeProject(session, folder, files, { heading: 'Next', commands: COMMANDS });
  if (keelson.startsWith(FILE)) {
    session.note(
      `\npackage.json takes Keelson from ${keelson.slice(FILE.length)}, which other machines lack. Before you share the project, run \`npm install --save-dev\` with a git URL of Keelson, or with a tarball that you keep in the project.`,
    );
  }
}

/** Where npm gets this very Keelson. A bare version could name another package in a registry. */
function origin(): string {
  const installed = installedPath();
  const owner = dirname(dirname(installed));
  const { dependencies, devDependencies } =
    basename(dirname(installed)) === 'node_modules' ? manifestIn(owner) : {};
  const spec = dependencies?.keelson ?? devDependencies?.keelson ?? FILE + installed;
  if (!spec.startsWith(FILE)) return spec;
  // A tarball may have been thrown away since it was installed.
  return FILE + ([resolve(owner, spec.slice(FILE.length))].find(existsSync) ?? installed);
}

function manifestIn(folder: string): Manifest {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
  } catch {
    // A global install has no owner.
    return {};
  }
}
