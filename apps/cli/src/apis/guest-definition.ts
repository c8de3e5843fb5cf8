// A guest's file can stand for a definition, which exposes it under the file's name.
import { basename, extname, resolve } from 'node:path';
import { isApiName } from '@keelson/api/load';

export function isGuestFile(path: string): boolean {
  return /\.[cm]?[jt]sx?$/i.test(path);
}

/** JSON, which leaves any name as text. Its paths lead from the guest's folder. */
export function definitionOfGuest(path: string, wit?: string): string {
  const name = basename(path, extname(path));
  const component = {
    source: basename(path),
    wit: wit && resolve(wit),
    expose: true,
    updates: 'on-deploy',
  };
  const id = isApiName(name)
    ? name
    : (name
        .match(/[a-z\d]+/gi)
        ?.join('-')
        .slice(0, 100) ?? 'guest');
  return JSON.stringify({ id, version: 'dev', components: { [name]: component } }, undefined, 2);
}
