import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { declarationsOf, DECLARATIONS_FILE } from '@keelson/guest-builder';
import { readWorld } from '@keelson/wit';
import { UsageError, type Session } from '../frame';
import { describeFileError } from '../frame/input';
import { nextCommands, projectFiles, type Language } from './template';

const MAX_NAME_LENGTH = 60;

export function createProject(session: Session, folder: string, language: Language): void {
  const name = nameOf(folder);
  const files = projectFiles(name, language);
  if (language === 'ts')
    files[DECLARATIONS_FILE] = declarationsOf(readWorld(files['world.wit']!), 'quickjs');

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

  const word = /^[\w./-]+$/.test(folder) ? folder : `'${folder.replaceAll("'", `'\\''`)}'`;
  const next = [`cd ${word}`, ...nextCommands(name, language)];
  session.print({ name, folder, files: Object.keys(files), next }, () =>
    [
      `Created ${name}. With \`keelson up\` running in another terminal:`,
      '',
      ...next.map((line) => `  ${line}`),
    ].join('\n'),
  );
}

/** The folder's name, in a form that suits a component, an API and a URL. */
function nameOf(folder: string): string {
  const words = basename(resolve(folder))
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  if (!folder || !words)
    throw new UsageError('The name of a project needs a letter or a digit from a-z and 0-9');
  return words.join('-').slice(0, MAX_NAME_LENGTH).replace(/-$/, '');
}
