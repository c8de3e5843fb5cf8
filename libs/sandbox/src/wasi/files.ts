// The private file system's storage: a flat table of inodes, and the count of what they take up.
import type { ProgramOptions } from '../contract';
import type { Turn } from '../turn';
import { toDatetime, type Datetime } from './datetime';

export const ROOT = 1;
/** What a name counts for against the limit, besides its length. */
const ENTRY_BYTES = 256;

export type Content =
  | { type: 'directory'; entries: Map<string, number>; parent: number }
  /** `bytes` has room to grow, which is all zeros. */
  | { type: 'regular-file'; bytes: Uint8Array; sizeBytes: number }
  | { type: 'symbolic-link'; target: string };

export type Inode = Content & {
  id: number;
  links: number;
  /** Descriptors and streams. An inode lives while it has either links or these. */
  opens: number;
  accessed: Datetime;
  modified: Datetime;
};

export type Directory = Inode & { type: 'directory' };
export type RegularFile = Inode & { type: 'regular-file' };

export interface Files {
  inodes: Map<number, Inode>;
  nextId: number;
  usedBytes: number;
}

/** Carries a case of WASI's `error-code`. No `Error`, as guests meet these all the time. */
export class FileError {
  constructor(readonly code: string) {}
}

export function createFiles(atMs: number): Files {
  const files = { inodes: new Map(), nextId: ROOT, usedBytes: 0 };
  createInode(files, { type: 'directory', entries: new Map(), parent: ROOT }, atMs).links = 1;
  return files;
}

function createInode(files: Files, content: Content, atMs: number): Inode {
  const now = toDatetime(atMs);
  const inode = {
    ...content,
    id: files.nextId++,
    links: 0,
    opens: 0,
    accessed: now,
    modified: now,
  };
  files.inodes.set(inode.id, inode);
  return inode;
}

export function sizeOf(content: Content): number {
  if (content.type === 'directory') return 0;
  return content.type === 'regular-file' ? content.sizeBytes : Buffer.byteLength(content.target);
}

/** As much of the host as files need. */
interface FileHost {
  state: { files: Files };
  options: ProgramOptions;
  turn: Turn;
}

function charge({ state, options }: FileHost, sizeBytes: number): void {
  if (sizeBytes > 0 && state.files.usedBytes + sizeBytes > options.limits.guestFileBytes) {
    throw new FileError('insufficient-space');
  }
  state.files.usedBytes += sizeBytes;
}

/** Files are stamped with the start of the call, which needs no recording. */
export function now({ turn }: FileHost): Datetime {
  return toDatetime(turn.call.at);
}

/** Gives a name to an inode, or to new content. */
export function link(
  host: FileHost,
  directory: Directory,
  name: string,
  item: Inode | Content,
): Inode {
  if (directory.links === 0) throw new FileError('no-entry');
  charge(host, ENTRY_BYTES + name.length + ('id' in item ? 0 : sizeOf(item)));
  const inode = 'id' in item ? item : createInode(host.state.files, item, host.turn.call.at);
  inode.links++;
  if (inode.type === 'directory') inode.parent = directory.id;
  directory.entries.set(name, inode.id);
  directory.modified = now(host);
  return inode;
}

export function unlink(host: FileHost, directory: Directory, name: string): void {
  const { files } = host.state;
  const inode = files.inodes.get(directory.entries.get(name)!)!;
  directory.entries.delete(name);
  directory.modified = now(host);
  files.usedBytes -= ENTRY_BYTES + name.length;
  inode.links--;
  collect(files, inode);
}

export function retain(files: Files, id: number): void {
  files.inodes.get(id)!.opens++;
}

export function release(files: Files, id: number): void {
  const inode = files.inodes.get(id)!;
  inode.opens--;
  collect(files, inode);
}

function collect(files: Files, inode: Inode): void {
  if (inode.links > 0 || inode.opens > 0) return;
  files.inodes.delete(inode.id);
  files.usedBytes -= sizeOf(inode);
}

export function getFile(files: Files, id: number): RegularFile {
  const inode = files.inodes.get(id)!;
  if (inode.type === 'regular-file') return inode;
  throw new FileError(inode.type === 'directory' ? 'is-directory' : 'bad-descriptor');
}

/** A view of the file from `offset` to its end. */
export function readFile(files: Files, id: number, offset: number): Uint8Array {
  const file = getFile(files, id);
  return file.bytes.subarray(offset, file.sizeBytes);
}

/** Without an offset, appends. */
export function writeFile(
  host: FileHost,
  id: number,
  offset: number | undefined,
  bytes: Uint8Array,
): void {
  const file = getFile(host.state.files, id);
  if (bytes.length === 0) return;
  const start = offset ?? file.sizeBytes;
  resize(host, file, Math.max(file.sizeBytes, start + bytes.length));
  file.bytes.set(bytes, start);
}

export function resize(host: FileHost, file: RegularFile, sizeBytes: number): void {
  charge(host, sizeBytes - file.sizeBytes);
  const room = file.bytes.length;
  if (sizeBytes > room || sizeBytes < room / 2) {
    const bytes = new Uint8Array(sizeBytes > room ? Math.max(sizeBytes, room * 1.5) : sizeBytes);
    bytes.set(file.bytes.subarray(0, Math.min(sizeBytes, file.sizeBytes)));
    file.bytes = bytes;
  } else file.bytes.fill(0, sizeBytes, file.sizeBytes);
  file.sizeBytes = sizeBytes;
  file.modified = now(host);
}
