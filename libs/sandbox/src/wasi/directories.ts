// The methods of a descriptor that take a path, and change or open what it leads to.
import {
  FileError,
  link,
  release,
  resize,
  retain,
  ROOT,
  unlink,
  type Content,
  type Inode,
} from './files';
import type { Host } from './host';
import type { HostInterface } from './interface';
import { asDirectory, existing, resolvePath, splitPath, type Place } from './paths';
import type { Descriptor, DescriptorFlags } from './resources';

export interface PathFlags {
  symlinkFollow?: boolean;
}

interface OpenFlags {
  create?: boolean;
  directory?: boolean;
  exclusive?: boolean;
  truncate?: boolean;
}

export function find(host: Host, base: Descriptor, path: string, flags: PathFlags = {}): Place {
  return resolvePath(host.state.files, base.inode, path, flags.symlinkFollow ?? false);
}

function create(host: Host, { directory, name, inode }: Place, item: Inode | Content): Inode {
  if (inode) throw new FileError('exist');
  return link(host, directory, name, item);
}

function openAt(
  host: Host,
  self: Descriptor,
  pathFlags: PathFlags,
  path: string,
  open: OpenFlags,
  flags: DescriptorFlags,
): Descriptor {
  const place = find(host, self, path, pathFlags);
  const creates = open.create && (open.exclusive || !place.inode);
  if (creates && (open.directory || path.endsWith('/'))) throw new FileError('is-directory');
  const inode = creates
    ? create(host, place, { type: 'regular-file', chunks: new Map(), sizeBytes: 0 })
    : existing(place.inode);
  if (inode.type === 'symbolic-link') throw new FileError('loop');
  if (inode.type === 'directory') {
    if (flags.write || open.truncate) throw new FileError('is-directory');
    return { kind: 'descriptor', inode: inode.id, flags: { read: true, mutateDirectory: true } };
  }
  if (open.directory) throw new FileError('not-directory');
  if (open.truncate) resize(host, inode, 0);
  return { kind: 'descriptor', inode: inode.id, flags };
}

function removeDirectory(host: Host, { directory, name, inode }: Place): void {
  if (name === '.') throw new FileError('invalid');
  if (asDirectory(inode).entries.size > 0) throw new FileError('not-empty');
  unlink(host, directory, name);
}

function removeFile(host: Host, { directory, name, inode }: Place): void {
  if (existing(inode).type === 'directory') throw new FileError('is-directory');
  unlink(host, directory, name);
}

function rename(host: Host, from: Place, to: Place): void {
  const { files } = host.state;
  const inode = existing(from.inode);
  if (from.name === '.' || to.name === '.') throw new FileError('busy');
  if (inode === to.inode) return;
  if (to.directory.links === 0) throw new FileError('no-entry');
  if (inode.type === 'directory') {
    for (let at = to.directory; at.id !== ROOT; at = asDirectory(files.inodes.get(at.parent))) {
      if (at === inode) throw new FileError('invalid');
    }
  }
  if (to.inode) (inode.type === 'directory' ? removeDirectory : removeFile)(host, to);
  // The old name goes first to make room, and comes back if the new one still does not fit.
  retain(host, inode.id);
  unlink(host, from.directory, from.name);
  try {
    link(host, to.directory, to.name, inode);
  } catch (error) {
    link(host, from.directory, from.name, inode);
    throw error;
  } finally {
    release(host, inode.id);
  }
}

export const directoryMethods: HostInterface = {
  'open-at': openAt,
  'create-directory-at'(host, self: Descriptor, path: string) {
    create(host, find(host, self, path), { type: 'directory', entries: new Map(), parent: ROOT });
  },
  'remove-directory-at': (host, self: Descriptor, path: string) =>
    removeDirectory(host, find(host, self, path)),
  'unlink-file-at': (host, self: Descriptor, path: string) =>
    removeFile(host, find(host, self, path)),
  'rename-at': (host, self: Descriptor, path: string, other: Descriptor, newPath: string) =>
    rename(host, find(host, self, path), find(host, other, newPath)),
  'link-at'(
    host,
    self: Descriptor,
    flags: PathFlags,
    path: string,
    other: Descriptor,
    newPath: string,
  ) {
    const inode = existing(find(host, self, path, flags).inode);
    if (inode.type === 'directory') throw new FileError('not-permitted');
    create(host, find(host, other, newPath), inode);
  },
  'symlink-at'(host, self: Descriptor, target: string, path: string) {
    splitPath(target);
    create(host, find(host, self, path), { type: 'symbolic-link', target });
  },
  'readlink-at'(host, self: Descriptor, path: string) {
    const inode = existing(find(host, self, path).inode);
    if (inode.type !== 'symbolic-link') throw new FileError('invalid');
    return inode.target;
  },
};
