// A worker's latest snapshot, as frames of bytes. It is a cache: any doubt about one means replay.
import { crc32 } from 'node:zlib';
import { bufferOf, decodeJson } from '@keelson/types';
import type { Journal } from './journal';
import { ignoreConflict, type Subject } from './store';

/** Format 1 lacks the tickets of clients, and knows resources by their whole names. */
const SNAPSHOT_FORMAT = 2;
const SAVE_ATTEMPTS = 3;

export interface StoredSnapshot {
  /** Of the page that holds the last entry it covers. */
  sequence: number;
  frames: Uint8Array[];
}

interface Header {
  format: number;
  sequence: number;
  /** Holds the body, if that is too large for the message. */
  blob?: string;
}

/** The saves under way in one thread, by worker. A parting one outlasts its `SnapshotStore`. */
export type SnapshotSaves = Map<string, Promise<unknown>>;

export class SnapshotStore {
  readonly #subject: Subject;
  readonly #key: string;
  /** The message last seen. A save is conditional on it, so it knows which blob it frees. */
  #seen: { sequence: number; blob?: string } = { sequence: 0 };

  constructor(
    private readonly journal: Journal,
    private readonly saves: SnapshotSaves,
  ) {
    this.#subject = journal.store.worker('snapshots', journal.componentId, journal.worker);
    this.#key = `${journal.componentId}/${journal.worker}`;
  }

  /** Resolves when this thread is saving no snapshot of the worker. */
  async saved(): Promise<void> {
    await this.saves.get(this.#key);
  }

  /** Throws if it is damaged or cannot be fetched. */
  async load(): Promise<StoredSnapshot | undefined> {
    const [header, inline] = (await this.#read()) ?? [];
    const body = header?.blob ? await this.journal.store.blobs.get(header.blob) : inline;
    if (!header || header.format > SNAPSHOT_FORMAT || !body) return undefined;
    return { sequence: header.sequence, frames: unpack(body) };
  }

  /** Takes the place of the one before. */
  async save(frames: Promise<Uint8Array[]>, sequence: Promise<number>): Promise<void> {
    const earlier = this.saves.get(this.#key);
    const written = Promise.all([frames, sequence, earlier]).then(([all, at]) =>
      this.#write(pack(all), at),
    );
    const ended = Promise.allSettled([earlier, written]);
    this.saves.set(this.#key, ended);
    await ended;
    if (this.saves.get(this.#key) === ended) this.saves.delete(this.#key);
    return written;
  }

  /** Waits for saves first, which would otherwise put a deleted worker's memory back. */
  async remove(): Promise<void> {
    await this.saved();
    await this.#subject.purge();
  }

  async #write(body: Uint8Array, sequence: number): Promise<void> {
    const { blobs, maxMessageBytes } = this.journal.store;
    const large = body.length > maxMessageBytes;
    const blob = large ? await blobs.put(`${this.journal.folder}/snapshot`, body) : undefined;
    const header = Buffer.from(JSON.stringify({ format: SNAPSHOT_FORMAT, sequence, blob }));
    const data = pack(large ? [header] : [header, body]);
    let freed = blob;
    for (let attempt = 0; attempt < SAVE_ATTEMPTS; attempt++) {
      const old = this.#seen;
      const stored = await this.#subject.append(data, old.sequence).catch(ignoreConflict);
      if (stored !== undefined) {
        this.#seen = { sequence: stored, blob };
        freed = old.blob;
        break;
      }
      // The worker's parting snapshot can land after it has been loaded again.
      await this.#read().catch(() => {});
    }
    if (freed && freed !== this.#seen.blob) await blobs.remove(freed);
  }

  async #read(): Promise<[Header, inline?: Uint8Array] | undefined> {
    const message = await this.#subject.last();
    this.#seen = { sequence: message?.sequence ?? 0 };
    if (!message) return undefined;
    const [first, inline] = unpack(message.data);
    const header = decodeJson<Header>(first!);
    this.#seen.blob = header.blob;
    return [header, inline];
  }
}

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

/** A CRC-32 of the rest, then each frame after its length. */
function pack(frames: Uint8Array[]): Uint8Array {
  const packed = Buffer.concat([
    uint32(0),
    ...frames.flatMap((each) => [uint32(each.length), each]),
  ]);
  packed.writeUInt32LE(crc32(packed.subarray(4)));
  return packed;
}

function unpack(data: Uint8Array): Uint8Array[] {
  const packed = bufferOf(data);
  if (packed.readUInt32LE() !== crc32(packed.subarray(4))) throw new Error('wrong checksum');
  const frames: Uint8Array[] = [];
  for (let at = 4; at < packed.length;) {
    const end = at + 4 + packed.readUInt32LE(at);
    frames.push(packed.subarray(at + 4, end));
    at = end;
  }
  return frames;
}
