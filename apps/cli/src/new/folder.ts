// The folder of a new project.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { UsageError, type Session } from '../frame';
import { describeFileError } from '../frame/input';
import { printable, shellWord } from '../frame/output';

const MAX_NAME_LENGTH = 60;

/** It overwrites nothing. `heading` leads to the `commands` that are to be run in the folder. */
export function writeProject(
  session: Session,
  folder: string,
  files: Record<string, string>,
  { heading, commands }: { heading: string; commands: string[] },
): void {
  const taken = Object.keys(files).find((file) => existsSync(join(folder, file)));
  if (taken) throw new Error(`${join(folder, taken)} exists already; nothing was written`);
  try {
    mkdirSync(folder, { recursive: true });
    for (const [file, text] of Object.entries(files))
      writeFileSync(join(folder, file), text, { flag: 'wx' });
  } catch (cause) {
    const isFile = /^(EEXIST|ENOTDIR)$/.test((cause as NodeJS.ErrnoException).code ?? '');
    throw new Error(
      `Cannot create ${folder}: ${isFile ? 'a file is in the way' : describeFileError(cause)}`,
      { cause },
    );
  }
  const [name, next] = [nameOf(folder), [`cd ${shellWord(folder)}`, ...commands]];
  session.print({ name, folder, files: Object.keys(files), next }, () =>
    [`Created ${name}. ${heading}:`, '', ...next.map((line) => `  ${printable(line)}`)].join('\n'),
  );
}

/** The folder's name, in a form that suits a component, an API and a URL. */
export function nameOf(folder: string): string {
  const words = basename(resolve(folder))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  if (!folder || !words)
    throw new UsageError('The name of a project needs a letter or a digit from a-z and 0-9');
  return words.join('-').slice(0, MAX_NAME_LENGTH).replace(/-$/, '');
}
