// The private file system's storage: a flat table of inodes, and the count of what they take up.
import type { ProgramOptions } from '../contract';
import type { Turn } from '../turn';
import type { Undo } from '../undo';
import { toDatetime, type Datetime } from './datetime';

export const ROOT = 1;
/** What a name counts for against the limit, besides its length. */
const ENTRY_BYTES = 256;

const CHUNK_BYTES = 4096;

/** Listings go by `order`. */
interface Link {
  inode: number;
  order: number;
}

export type Content =
  | { type: 'directory'; entries: Map<string, Link>; parent: number }
  /** What a chunk lacks is zeros. A write replaces it, so copies of a guest can share it. */
  | { type: 'regular-file'; chunks: Map<number, Uint8Array>; sizeBytes: number }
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
  nextOrder: number;
  usedBytes: number;
}

/** Carries a case of WASI's `error-code`. No `Error`, as guests meet these all the time. */
export class FileError {
  constructor(readonly code: string) {}
}

export function createFiles(atMs: number): Files {
  const files = { inodes: new Map(), nextId: ROOT, nextOrder: 0, usedBytes: 0 };
  const root = createInode(files, { type: 'directory', entries: new Map(), parent: ROOT }, atMs);
  files.inodes.set(ROOT, { ...root, links: 1 });
  return files;
}

function createInode(files: Files, content: Content, atMs: number): Inode {
  const now = toDatetime(atMs);
  return { ...content, id: files.nextId++, links: 0, opens: 0, accessed: now, modified: now };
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
  undo: Undo;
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
  const { files } = host.state;
  const inode = 'id' in item ? item : createInode(files, item, host.turn.call.at);
  if (inode !== item) host.undo.set(files.inodes, inode.id, inode);
  change(host, inode).links++;
  if (inode.type === 'directory') inode.parent = directory.id;
  host.undo.set(directory.entries, name, { inode: inode.id, order: files.nextOrder++ });
  change(host, directory).modified = now(host);
  return inode;
}

export function unlink(host: FileHost, directory: Directory, name: string): void {
  const { files } = host.state;
  const inode = files.inodes.get(directory.entries.get(name)!.inode)!;
  host.undo.delete(directory.entries, name);
  change(host, directory).modified = now(host);
  files.usedBytes -= ENTRY_BYTES + name.length;
  change(host, inode).links--;
  collect(host, inode);
}

/** Comes before any change to the fields of an inode. */
export function change<Kind extends Inode>({ state, undo }: FileHost, inode: Kind): Kind {
  if (!undo.isNew(state.files.inodes, inode.id)) undo.keep(inode);
  return inode;
}

export function retain(host: FileHost, id: number): void {
  change(host, host.state.files.inodes.get(id)!).opens++;
}

export function release(host: FileHost, id: number): void {
  const inode = change(host, host.state.files.inodes.get(id)!);
  inode.opens--;
  collect(host, inode);
}

function collect(host: FileHost, inode: Inode): void {
  if (inode.links > 0 || inode.opens > 0) return;
  if (inode.type === 'regular-file') resize(host, inode, 0);
  host.undo.delete(host.state.files.inodes, inode.id);
  host.state.files.usedBytes -= sizeOf(inode);
}

export function getFile(files: Files, id: number): RegularFile {
  const inode = files.inodes.get(id)!;
  if (inode.type === 'regular-file') return inode;
  throw new FileError(inode.type === 'directory' ? 'is-directory' : 'bad-descriptor');
}

/** Fewer than `length` bytes at the end of the file. */
export function readFile(
  { chunks, sizeBytes }: RegularFile,
  offset: number,
  length: number,
): Uint8Array {
  const bytes = new Uint8Array(Math.max(0, Math.min(length, sizeBytes - offset)));
  for (const [index, from, at, count] of spans(offset, bytes.length)) {
    const chunk = chunks.get(index);
    if (chunk) bytes.set(chunk.subarray(from, from + count), at);
  }
  return bytes;
}

/** Cuts a range of a file at the edges of chunks. */
function* spans(
  offset: number,
  length: number,
): Generator<[index: number, inChunk: number, inRange: number, count: number]> {
  for (let at = 0, count; at < length; at += count) {
    const from = (offset + at) % CHUNK_BYTES;
    count = Math.min(CHUNK_BYTES - from, length - at);
    yield [Math.floor((offset + at) / CHUNK_BYTES), from, at, count];
  }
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
  for (const [index, from, at, count] of spans(start, bytes.length)) {
    const old = file.chunks.get(index) ?? [];
    const chunk = new Uint8Array(Math.max(old.length, from + count));
    chunk.set(old);
    chunk.set(bytes.subarray(at, at + count), from);
    host.undo.set(file.chunks, index, chunk);
  }
}

export function resize(host: FileHost, file: RegularFile, sizeBytes: number): void {
  charge(host, sizeBytes - file.sizeBytes);
  for (const [index, kept] of spans(sizeBytes, file.sizeBytes - sizeBytes)) {
    const chunk = file.chunks.get(index);
    if (chunk && kept > 0) host.undo.set(file.chunks, index, chunk.slice(0, kept));
    else host.undo.delete(file.chunks, index);
  }
  change(host, file).sizeBytes = sizeBytes;
  file.modified = now(host);
}
