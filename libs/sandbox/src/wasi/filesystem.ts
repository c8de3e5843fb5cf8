// `wasi:filesystem` over the worker's own files. Nothing here touches a disk.
import type { Datetime } from './datetime';
import { directoryMethods, find, type PathFlags } from './directories';
import {
  change,
  FileError,
  getFile,
  now,
  readFile,
  resize,
  ROOT,
  sizeOf,
  writeFile,
  type Inode,
  type RegularFile,
} from './files';
import type { Host } from './host';
import { err, methods, type HostFunction, type HostInterface, type Tagged } from './interface';
import { asDirectory, existing } from './paths';
import type { Descriptor, DirectoryStream, FileStream, StreamError } from './resources';

type NewTime = Tagged<Datetime>;

const inodeOf = ({ state }: Host, { inode }: Descriptor): Inode => state.files.inodes.get(inode)!;

function fileFor(host: Host, descriptor: Descriptor, access: 'read' | 'write'): RegularFile {
  const file = getFile(host.state.files, descriptor.inode);
  if (!descriptor.flags[access]) throw new FileError('bad-descriptor');
  return file;
}

function stream(file: RegularFile, offset?: bigint): FileStream {
  return {
    kind: 'file-stream',
    inode: file.id,
    offset: offset === undefined ? offset : Number(offset),
  };
}

function stat(inode: Inode): object {
  return {
    type: inode.type,
    linkCount: BigInt(inode.links),
    size: BigInt(sizeOf(inode)),
    dataAccessTimestamp: inode.accessed,
    dataModificationTimestamp: inode.modified,
    statusChangeTimestamp: inode.modified,
  };
}

/** The C library makes inode numbers of these. */
function identify(inode: Inode): object {
  return { lower: BigInt(inode.id), upper: 0n };
}

function setTimes(host: Host, inode: Inode, accessed: NewTime, modified: NewTime): void {
  change(host, inode);
  if (accessed.tag !== 'no-change') inode.accessed = accessed.val ?? now(host);
  if (modified.tag !== 'no-change') inode.modified = modified.val ?? now(host);
}

function list(host: Host, self: Descriptor): DirectoryStream {
  const { inodes } = host.state.files;
  const entries = [...asDirectory(inodeOf(host, self)).entries]
    .sort(([, a], [, b]) => b.order - a.order)
    .map(([name, { inode }]) => ({ name, type: inodes.get(inode)!.type }));
  host.allocate(entries.length * 128);
  return { kind: 'directory-stream', entries };
}

const descriptorMethods: HostInterface = {
  ...directoryMethods,
  'read-via-stream': (host, self: Descriptor, offset: bigint) =>
    stream(fileFor(host, self, 'read'), offset),
  'write-via-stream': (host, self: Descriptor, offset: bigint) =>
    stream(fileFor(host, self, 'write'), offset),
  'append-via-stream': (host, self: Descriptor) => stream(fileFor(host, self, 'write')),
  read(host, self: Descriptor, length: bigint, offset: bigint) {
    const file = fileFor(host, self, 'read');
    return [readFile(file, Number(offset), Number(length)), file.sizeBytes <= offset + length];
  },
  write(host, self: Descriptor, bytes: Uint8Array, offset: bigint) {
    writeFile(host, fileFor(host, self, 'write').id, Number(offset), bytes);
    return BigInt(bytes.length);
  },
  'set-size': (host, self: Descriptor, size: bigint) =>
    resize(host, fileFor(host, self, 'write'), Number(size)),
  'read-directory': list,
  advise: () => undefined,
  sync: () => undefined,
  'sync-data': () => undefined,
  'get-flags': (_host, self: Descriptor) => self.flags,
  'get-type': (host, self: Descriptor) => inodeOf(host, self).type,
  'is-same-object': (_host, self: Descriptor, other: Descriptor) => self.inode === other.inode,
  stat: (host, self: Descriptor) => stat(inodeOf(host, self)),
  'stat-at': (host, self: Descriptor, flags: PathFlags, path: string) =>
    stat(existing(find(host, self, path, flags).inode)),
  'metadata-hash': (host, self: Descriptor) => identify(inodeOf(host, self)),
  'metadata-hash-at': (host, self: Descriptor, flags: PathFlags, path: string) =>
    identify(existing(find(host, self, path, flags).inode)),
  'set-times': (host, self: Descriptor, accessed: NewTime, modified: NewTime) =>
    setTimes(host, inodeOf(host, self), accessed, modified),
  'set-times-at': (
    host,
    self: Descriptor,
    flags: PathFlags,
    path: string,
    accessed: NewTime,
    modified: NewTime,
  ) => setTimes(host, existing(find(host, self, path, flags).inode), accessed, modified),
};

function reporting(method: HostFunction): HostFunction {
  return (host, ...values) => {
    try {
      return method(host, ...values);
    } catch (error) {
      if (error instanceof FileError) return err(error.code);
      throw error;
    }
  };
}

export const filesystemTypes: HostInterface = {
  ...methods(
    'descriptor',
    Object.fromEntries(
      Object.entries(descriptorMethods).map(([name, method]) => [name, reporting(method)]),
    ),
  ),
  ...methods('directory-entry-stream', {
    'read-directory-entry': (_host, self: DirectoryStream) => self.entries.pop(),
  }),
  'filesystem-error-code': (_host, error: StreamError) => error.fileCode,
};

export const preopens: HostInterface = {
  'get-directories': (): [Descriptor, string][] => [
    [{ kind: 'descriptor', inode: ROOT, flags: { read: true, mutateDirectory: true } }, '/'],
  ],
};
