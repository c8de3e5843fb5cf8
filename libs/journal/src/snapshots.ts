// A worker's latest snapshot, as frames of bytes. It is a cache: any doubt about one means replay.
import { decodeJson } from '@keelson/types';
import { packFrames, unpackFrames } from './frames';
import type { Journal } from './journal';
import { ignoreConflict, type Subject } from './store';

/** Format 1 lacks layers and the tickets of clients, and knows resources by their whole names. */
const SNAPSHOT_FORMAT = 2;
const SAVE_ATTEMPTS = 3;

export interface StoredSnapshot {
  /** Of the page that holds the last entry it covers. */
  sequence: number;
  frames: Uint8Array[];
  guest: StoredGuest;
}

export interface StoredGuest {
  /** The blobs of its layers, the lowest first, if another may go on top. */
  layers?: string[];
  /** Throws if one is missing. */
  read(): Promise<Uint8Array[]>;
}

export interface NewSnapshot {
  frames: Uint8Array[];
  /** The guest, or its top layer. */
  top: Promise<Uint8Array>;
  /** The layers under that. Absent for a guest that is stored whole each time. */
  under?: string[];
}

interface Header {
  format: number;
  sequence: number;
  /** Holds the body, if that is too large for the message. */
  blob?: string;
  /** They hold the guest. Without them, the body's last frame does. */
  layers?: string[];
}

const blobsOf = ({ blob, layers = [] }: Header): string[] => (blob ? [blob, ...layers] : layers);

/** The saves under way in one thread, by worker. A parting one outlasts its `SnapshotStore`. */
export type SnapshotSaves = Map<string, Promise<unknown>>;

export class SnapshotStore {
  readonly #subject: Subject;
  /** The message last seen. A save is conditional on it, so it knows which blobs it frees. */
  #seen: { sequence: number; blobs: string[] } = { sequence: 0, blobs: [] };

  constructor(
    private readonly journal: Journal,
    private readonly saves: SnapshotSaves,
  ) {
    this.#subject = journal.store.worker('snapshots', journal.componentId, journal.worker);
  }

  /** Resolves when this thread is saving no snapshot of the worker. */
  async saved(): Promise<void> {
    await this.saves.get(this.journal.key);
  }

  /** Throws if it is damaged or cannot be fetched. */
  async load(): Promise<StoredSnapshot | undefined> {
    const [header, inline] = (await this.#read()) ?? [];
    const body = header?.blob ? await this.journal.store.blobs.get(header.blob) : inline;
    if (!header || header.format > SNAPSHOT_FORMAT || !body) return undefined;
    const { sequence, layers } = header;
    const frames = unpackFrames(body);
    const read = async (): Promise<Uint8Array[]> => {
      const found: Uint8Array[] = [];
      for (const name of layers!) {
        const layer = await this.journal.store.blobs.get(name);
        if (!layer) throw new Error('a layer is missing');
        found.push(layer);
      }
      return found;
    };
    const whole = layers ? undefined : frames.splice(-1);
    return { sequence, frames, guest: { layers, read: whole ? async () => whole : read } };
  }

  /** Takes the place of the one before. Gives its layers, if it was stored and has any. */
  async save(snapshot: NewSnapshot, sequence: Promise<number>): Promise<string[] | undefined> {
    const earlier = this.saves.get(this.journal.key);
    const written = Promise.all([snapshot.top, sequence, earlier]).then(([top, at]) =>
      this.#write(snapshot, top, at),
    );
    const ended = Promise.allSettled([earlier, written]);
    this.saves.set(this.journal.key, ended);
    await ended;
    if (this.saves.get(this.journal.key) === ended) this.saves.delete(this.journal.key);
    return written;
  }

  /** Waits for saves first, which would otherwise put a deleted worker's memory back. */
  async remove(): Promise<void> {
    await this.saved();
    await this.#subject.purge();
  }

  async #write(
    { frames, under }: NewSnapshot,
    top: Uint8Array,
    sequence: number,
  ): Promise<string[] | undefined> {
    const { blobs, maxMessageBytes } = this.journal.store;
    const put = (data: Uint8Array): Promise<string> =>
      blobs.put(`${this.journal.folder}/snapshot`, data);
    const layers = under && [...under, await put(top)];
    const body = packFrames(layers ? frames : [...frames, top]);
    const blob = body.length > maxMessageBytes ? await put(body) : undefined;
    const header: Header = { format: SNAPSHOT_FORMAT, sequence, blob, layers };
    const data = packFrames([Buffer.from(JSON.stringify(header)), ...(blob ? [] : [body])]);
    let [freed, isStored] = [blobsOf(header), false];
    for (let attempt = 0; attempt < SAVE_ATTEMPTS && !isStored; attempt++) {
      const old = this.#seen;
      // Whoever replaced the layers under this one has removed them.
      if (under?.some((name) => !old.blobs.includes(name))) break;
      const stored = await this.#subject.append(data, old.sequence).catch(ignoreConflict);
      // The worker's parting snapshot can land after it has been loaded again.
      if (stored === undefined) await this.#read().catch(() => {});
      else [this.#seen, freed, isStored] = [{ sequence: stored, blobs: freed }, old.blobs, true];
    }
    for (const name of freed) if (!this.#seen.blobs.includes(name)) await blobs.remove(name);
    return isStored ? layers : undefined;
  }

  async #read(): Promise<[Header, inline?: Uint8Array] | undefined> {
    const message = await this.#subject.last();
    this.#seen = { sequence: message?.sequence ?? 0, blobs: [] };
    if (!message) return undefined;
    const [first, inline] = unpackFrames(message.data);
    const header = decodeJson<Header>(first!);
    this.#seen.blobs = blobsOf(header);
    return [header, inline];
  }
}
