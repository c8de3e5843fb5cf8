import { declarationsOf, DECLARATIONS_FILE } from '@keelson/guest-builder';
import { readWorld } from '@keelson/wit';
import type { Session } from '../frame';
import { shellWord } from '../frame/output';
import { nameOf, writeProject } from './folder';
import { nextCommands, projectFiles, type Language } from './template';

export function createProject(session: Session, folder: string, language: Language): void {
  const name = nameOf(folder);
  const files = projectFiles(name, language);
  if (language === 'ts')
    files[DECLARATIONS_FILE] = declarationsOf(readWorld(files['world.wit']!), 'quickjs');
  writeProject(folder, files);

  const next = [`cd ${shellWord(folder)}`, ...nextCommands(name, language)];
  session.print({ name, folder, files: Object.keys(files), next }, () =>
    [
      `Created ${name}. With \`keelson up\` running in another terminal:`,
      '',
      ...next.map((line) => `  ${line}`),
    ].join('\n'),
  );
}
