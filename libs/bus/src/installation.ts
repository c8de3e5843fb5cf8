import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path inside the installed package or the checkout, such as `dist/cli.js`. */
export function installedPath(...segments: string[]): string {
  let folder = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(folder, 'bin', 'keelson.js'))) {
    if (dirname(folder) === folder) throw new Error("Keelson's own folder cannot be found");
    folder = dirname(folder);
  }
  return join(folder, ...segments);
}

export function keelsonVersion(): string {
  const manifest = readFileSync(installedPath('package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
