import { readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { installedPath } from '@keelson/bus';
import type { Session } from '../frame';
import { printable, shellWord } from '../frame/output';
import { nameOf, writeProject } from './folder';
import { COMMANDS, initFiles } from './init-template';

type Manifest = Partial<Record<'dependencies' | 'devDependencies', Record<string, string>>>;

export function init(session: Session, folder: string): void {
  const name = nameOf(folder);
  const own = manifestIn(installedPath());
  const { typescript, '@types/node': node } = { ...own.devDependencies, ...own.dependencies };
  const files = initFiles(name, {
    '@types/node': `^${node}`,
    keelson: origin(),
    typescript: `^${typescript}`,
  });
  writeProject(folder, files);
  const next = [`cd ${shellWord(folder)}`, ...COMMANDS];
  session.print({ name, folder, files: Object.keys(files), next }, () =>
    [`Created ${name}. Next:`, '', ...next.map((line) => `  ${printable(line)}`)].join('\n'),
  );
}

/** Where npm gets this very Keelson. A bare version could name another package in a registry. */
function origin(): string {
  const installed = installedPath();
  const owner = dirname(dirname(installed));
  const { dependencies, devDependencies } =
    basename(dirname(installed)) === 'node_modules' ? manifestIn(owner) : {};
  const spec = dependencies?.keelson ?? devDependencies?.keelson ?? `file:${installed}`;
  return spec.startsWith('file:') ? `file:${resolve(owner, spec.slice('file:'.length))}` : spec;
}

function manifestIn(folder: string): Manifest {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
  } catch {
    // A global install has no owner.
    return {};
  }
}
