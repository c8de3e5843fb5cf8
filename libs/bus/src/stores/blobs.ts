// Data of any size, in an object store. A blob is named by its content, so it never changes.
import { createHash } from 'node:crypto';
import { RiapError } from '@keelson/riap';
import type { ObjectStore } from '@nats-io/obj';
import type { Bus } from '../bus';
import { ensureStream, listSubjects, StorageError, storeName } from './streams';

export interface Blobs {
  /** Gives the name, `<folder>/<SHA-256>`. A folder's blobs belong to one owner. */
  put(folder: string, data: Uint8Array): Promise<string>;
  get(name: string): Promise<Uint8Array | undefined>;
  has(name: string): Promise<boolean>;
  remove(name: string): Promise<void>;
  /** The names that start with `prefix`. */
  list(prefix: string): Promise<string[]>;
}

export const BLOBS_BUCKET = 'blobs';
const MAX_CHUNK_BYTES = 512 * 1024;
const BASE_TIMEOUT_MS = 15_000;
const SLOWEST_BYTES_PER_MS = 1_000;

export function sha256(data: Uint8Array | string): string {
  return createHash('sha256').update(data).digest('hex');
}

export async function openBlobs(bus: Bus): Promise<Blobs> {
  const bucket = storeName(bus, BLOBS_BUCKET);
  await ensureStream(bus, {
    name: `OBJ_${bucket}`,
    subjects: [`$O.${bucket}.C.>`, `$O.${bucket}.M.>`],
    discard: 'new',
    allow_rollup_hdrs: true,
  });
  return bindBlobs(bus);
}

/** The blobs of a bucket that is known to exist. */
export function bindBlobs(bus: Bus): Blobs {
  const bucket = storeName(bus, BLOBS_BUCKET);
  let store: ObjectStore | undefined;

  /** The client can wait for ever on a chunk that never comes, and throws errors of its own. */
  async function using<Result>(
    work: (store: ObjectStore) => Promise<Result>,
    sizeBytes = 0,
  ): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_resolve, reject) => {
      const timeoutMs = BASE_TIMEOUT_MS + sizeBytes / SLOWEST_BYTES_PER_MS;
      timer = setTimeout(() => reject(new Error('it timed out')), timeoutMs);
    });
    try {
      const { Objm } = await import('@nats-io/obj');
      store ??= await Promise.race([new Objm(bus.connection).open(bucket), timeout]);
      return await Promise.race([work(store), timeout]);
    } catch (error) {
      if (error instanceof RiapError) throw error;
      throw new StorageError(`The object store failed: ${(error as Error).message}`);
    } finally {
      clearTimeout(timer);
    }
  }

  const sizeOf = async (name: string): Promise<number | undefined> => {
    const info = await using((objects) => objects.info(name));
    return info && !info.deleted ? info.size : undefined;
  };

  const blobs: Blobs = {
    async put(folder, data) {
      const name = `${folder}/${sha256(data)}`;
      if (await blobs.has(name)) return name;
      const options = { max_chunk_size: Math.min(MAX_CHUNK_BYTES, bus.maxBodyBytes) };
      await using((objects) => objects.putBlob({ name, options }, data), data.length);
      return name;
    },
    async get(name) {
      const sizeBytes = await sizeOf(name);
      if (sizeBytes === undefined) return undefined;
      return (await using((objects) => objects.getBlob(name), sizeBytes)) ?? undefined;
    },
    has: async (name) => (await sizeOf(name)) !== undefined,
    async remove(name) {
      if (await blobs.has(name)) await using((objects) => objects.delete(name));
    },
    async list(prefix) {
      const subjects = await listSubjects(bus, `OBJ_${bucket}`, `$O.${bucket}.M.>`);
      return subjects
        .map((subject) => Buffer.from(subject.split('.')[3]!, 'base64url').toString())
        .filter((name) => name.startsWith(prefix));
    },
  };
  return blobs;
}
