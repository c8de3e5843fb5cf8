import { FileError, type Directory, type Files, type Inode } from './files';

const MAX_PATH_LENGTH = 4096;
const MAX_NAME_BYTES = 255;
const MAX_SYMBOLIC_LINKS = 40;

export interface Place {
  directory: Directory;
  /** `.` where the path ends in `.` or `..`, which name no entry that could be changed. */
  name: string;
  /** Absent if nothing has that name yet. */
  inode: Inode | undefined;
}

export function splitPath(path: string): string[] {
  if (path === '') throw new FileError('no-entry');
  if (path.length > MAX_PATH_LENGTH) throw new FileError('name-too-long');
  if (path.includes('\0')) throw new FileError('invalid');
  if (path.startsWith('/')) throw new FileError('not-permitted');
  return path.split('/').filter((name) => name !== '');
}

/** As WASI has it, a path may not lead out of the directory that it starts from. */
export function resolvePath(files: Files, base: number, path: string, follow: boolean): Place {
  const trail = [asDirectory(files.inodes.get(base))];
  const pending = splitPath(path).reverse();
  const wantsDirectory = path.endsWith('/');
  let followed = 0;
  for (let name = pending.pop(); name !== undefined; name = pending.pop()) {
    if (name === '.') continue;
    if (name === '..') {
      if (trail.length === 1) throw new FileError('not-permitted');
      trail.pop();
      continue;
    }
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) throw new FileError('name-too-long');
    const directory = trail.at(-1)!;
    const inode = files.inodes.get(directory.entries.get(name)?.inode ?? 0);
    const last = pending.length === 0;
    if (inode?.type === 'symbolic-link' && (!last || follow || wantsDirectory)) {
      if (++followed > MAX_SYMBOLIC_LINKS) throw new FileError('loop');
      pending.push(...splitPath(inode.target).reverse());
    } else if (!last) trail.push(asDirectory(inode));
    else return { directory, name, inode: inode && wantsDirectory ? asDirectory(inode) : inode };
  }
  return { directory: trail.at(-1)!, name: '.', inode: trail.at(-1) };
}

export function existing(inode: Inode | undefined): Inode {
  if (!inode) throw new FileError('no-entry');
  return inode;
}

export function asDirectory(inode: Inode | undefined): Directory {
  const found = existing(inode);
  if (found.type !== 'directory') throw new FileError('not-directory');
  return found;
}
