// Where a blob's messages are. This is part of the stored format.
import { decodeName, encodeName } from '@keelson/riap';
import type { Bus } from '../bus';
import { storeName } from './jetstream';

export const BLOBS_BUCKET = 'blobs';

/** The message that describes an object. It is written after the chunks. */
export interface BlobInfo {
  name: string;
  bucket: string;
  /**
   * Ends the subject of the chunks. Keelson makes it of the name's segments and a random token, so
   * that a subject filter finds a folder's blobs. Release 0.1.0 wrote the random token alone.
   */
  nuid: string;
  size: number;
  chunks: number;
  digest: string;
  mtime: string;
  options: { max_chunk_size: number };
  /** Release 0.1.0 left this in place of a blob that it removed. */
  deleted?: boolean;
}

export interface BlobLayout {
  bucket: string;
  stream: string;
  /** The start of the subjects of chunks, and of those of `BlobInfo`s. */
  chunks: string;
  infos: string;
  infoSubject(name: string): string;
  /** A name or a folder as subject tokens. */
  pathOf(name: string): string;
  nameOf(chunkSubject: string): string;
}

export function blobLayout(bus: Bus): BlobLayout {
  const bucket = storeName(bus, BLOBS_BUCKET);
  const [chunks, infos] = [`$O.${bucket}.C`, `$O.${bucket}.M`];
  return {
    bucket,
    stream: `OBJ_${bucket}`,
    chunks,
    infos,
    // The URL alphabet, but padded, which Node's `base64url` is not.
    infoSubject: (name) =>
      `${infos}.${Buffer.from(name).toString('base64').replaceAll('+', '-').replaceAll('/', '_')}`,
    pathOf: (name) => name.split('/').map(encodeName).join('.'),
    nameOf: (subject) => subject.split('.').slice(3, -1).map(decodeName).join('/'),
  };
}

export function isIndexed({ nuid }: BlobInfo): boolean {
  return nuid.includes('.');
}
