import { declarationsOf, DECLARATIONS_FILE } from '@keelson/guest-builder';
import { readWorld } from '@keelson/wit';
import type { Session } from '../frame';
import { nameOf, writeProject } from './folder';
import { nextCommands, projectFiles, type Language } from './template';

export function createProject(
  session: Session,
  folder: string,
  { lang }: { lang: Language },
): void {
  const name = nameOf(folder);
  const files = projectFiles(name, lang);
  if (lang === 'ts')
    files[DECLARATIONS_FILE] = declarationsOf(readWorld(files['world.wit']!), 'quickjs');
  writeProject(session, folder, files, {
    heading: 'With `keelson up` running in another terminal',
    commands: nextCommands(name, lang),
  });
}
