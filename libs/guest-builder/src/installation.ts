import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A path inside Keelson's package, which knows itself by name, installed or as a checkout. */
export function packagePath(...segments: string[]): string {
  return join(dirname(fileURLToPath(import.meta.resolve('keelson/package.json'))), ...segments);
}

/** A path inside the shipped copy of `guest/`. */
export function runtimePath(...segments: string[]): string {
  return packagePath('dist', 'guest', ...segments);
}
