// Data of any size, in NATS' format for object stores. A blob is named by its content, so it never
// changes. @nats-io/obj does not serve: each of its reads leaves a consumer behind and takes all
// chunks at once, its delete needs room, and it can list only the whole bucket.
import { createHash, randomBytes } from 'node:crypto';
import { RiapError } from '@keelson/riap';
import { decodeJson, type Bus } from '../bus';
import { indexOlderBlobs } from './blob-index';
import { blobLayout, isIndexed, type BlobInfo } from './blob-layout';
import { appendMessage, listSubjects, purgeSubject, readMessage } from './messages';
import { ensureStream } from './streams';

export interface Blobs {
  /** Gives the name, `<folder>/<SHA-256>`. A folder's blobs belong to one owner. */
  put(folder: string, data: Uint8Array): Promise<string>;
  get(name: string): Promise<Uint8Array | undefined>;
  has(name: string): Promise<boolean>;
  sizeOf(name: string): Promise<number | undefined>;
  remove(name: string): Promise<void>;
  /**
   * The names that start with `prefix`, with any whose `put` was cut short. It costs what is in the
   * folder, up to the prefix's last slash.
   */
  list(prefix: string): Promise<string[]>;
}

const MAX_CHUNK_BYTES = 512 * 1024;

export function sha256(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

export async function openBlobs(bus: Bus): Promise<Blobs> {
  const { stream, chunks, infos } = blobLayout(bus);
  await ensureStream(bus, {
    name: stream,
    subjects: [`${chunks}.>`, `${infos}.>`],
    discard: 'new',
    allow_rollup_hdrs: true,
  });
  return bindBlobs(bus);
}

/** The blobs of a bucket that is known to exist. */
export function bindBlobs(bus: Bus): Blobs {
  const { bucket, stream, chunks, infoSubject, pathOf, nameOf } = blobLayout(bus);

  async function infoOf(name: string): Promise<(BlobInfo & { sequence: number }) | undefined> {
    const message = await readMessage(bus, stream, { last_by_subj: infoSubject(name) });
    return message && { ...decodeJson<BlobInfo>(message.data), sequence: message.sequence };
  }

  const blobs: Blobs = {
    async put(folder, data) {
      const hash = sha256(data);
      const name = `${folder}/${hash}`;
      if (await blobs.has(name)) return name;
      const chunkBytes = Math.min(MAX_CHUNK_BYTES, bus.maxBodyBytes);
      const info: BlobInfo = {
        name,
        bucket,
        nuid: `${pathOf(name)}.${randomBytes(8).toString('hex')}`,
        size: data.length,
        chunks: Math.ceil(data.length / chunkBytes),
        digest: `SHA-256=${Buffer.from(hash, 'hex').toString('base64url')}=`,
        mtime: new Date().toISOString(),
        options: { max_chunk_size: chunkBytes },
      };
      const subject = `${chunks}.${info.nuid}`;
      try {
        // An empty blob gets a chunk too, so that it is listed.
        for (let at = 0; at === 0 || at < data.length; at += chunkBytes) {
          await appendMessage(bus, subject, data.subarray(at, at + chunkBytes));
        }
      } catch (error) {
        await purgeSubject(bus, stream, subject).catch(() => {});
        throw error;
      }
      await appendMessage(bus, infoSubject(name), JSON.stringify(info));
      return name;
    },

    async get(name) {
      const info = await infoOf(name);
      if (!info || info.deleted) return undefined;
      const data = Buffer.allocUnsafeSlow(info.size);
      const next_by_subj = `${chunks}.${info.nuid}`;
      for (let at = 0, seq = 1; at < info.size;) {
        const chunk = await readMessage(bus, stream, { seq, next_by_subj });
        if (!chunk) return undefined;
        data.set(chunk.data.subarray(0, info.size - at), at);
        [at, seq] = [at + chunk.data.length, chunk.sequence + 1];
      }
      if (name.endsWith(sha256(data))) return data;
      throw new RiapError(500, `The blob ${name} is damaged: its content has another hash`);
    },

    has: async (name) => (await blobs.sizeOf(name)) !== undefined,

    async sizeOf(name) {
      const info = await infoOf(name);
      return info?.deleted ? undefined : info?.size;
    },

    async remove(name) {
      const info = await infoOf(name);
      const own = `${chunks}.${pathOf(name)}`;
      if (!info) return purgeSubject(bus, stream, `${own}.*`);
      // First, as a blob that seems to be there is never stored again.
      await purgeSubject(bus, stream, infoSubject(name), info.sequence + 1);
      if (!isIndexed(info)) {
        await purgeSubject(bus, stream, `${chunks}.${info.nuid}`);
        await purgeSubject(bus, stream, `${own}.${info.nuid}`);
      }
      // Later chunks are those of a `put` that has begun since.
      await purgeSubject(bus, stream, `${own}.*`, info.sequence);
    },

    async list(prefix) {
      await indexOlderBlobs(bus);
      const folder = prefix.slice(0, Math.max(0, prefix.lastIndexOf('/')));
      const filter = `${chunks}.${folder ? pathOf(folder) : '*'}.*.>`;
      const names = (await listSubjects(bus, stream, filter)).map(nameOf);
      return [...new Set(names)].filter((name) => name.startsWith(prefix));
    },
  };
  return blobs;
}
