// A worker's latest snapshot. It is a cache: any doubt about one means replay.
import { crc32 } from 'node:zlib';
import {
  appendMessage,
  decodeJson,
  ignoring,
  JETSTREAM_CODES,
  purgeSubject,
  readMessage,
  type Blobs,
  type Bus,
} from '@keelson/bus';
import { stringifyJson } from '@keelson/types';
import type { GuestImage } from '../guest/guest';
import type { Page } from '../journal/entries';
import type { Journal } from '../journal/journal';
import { latestStore, placeIn, type Place } from '../journal/stores';
import type { SavedLedger } from './ledger';

const SNAPSHOT_FORMAT = 1;
const SAVE_ATTEMPTS = 3;

export interface Snapshot {
  /** Of the page that holds the last entry it covers. */
  sequence: number;
  ledger: SavedLedger;
  guest: GuestImage;
}

interface Header {
  format: number;
  sequence: number;
  /** Holds the body, if that is too large for the message. */
  blob?: string;
}

/** Whether the entries since the snapshot only add to it. */
export function leadsTo({ ledger }: Snapshot, head: Page): boolean {
  const { last, summary } = ledger.fields;
  return (
    last <= head.last &&
    summary.incarnation === head.summary.incarnation &&
    summary.rewrites === head.summary.rewrites
  );
}

/** The ledger is serialized at once; the guest's image may take its time. */
export async function encodeSnapshot(
  { fields, keys, retryKeys }: SavedLedger,
  guest: Promise<GuestImage>,
): Promise<Uint8Array> {
  const ledger = jsonBytes(fields);
  const { names, instance } = await guest;
  return pack([ledger, keys, retryKeys, jsonBytes(names), instance]);
}

/** The saves under way in this thread, by subject. A parting one outlasts its `Worker`. */
const saving = new Map<string, Promise<unknown>>();

export class SnapshotStore {
  readonly #place: Place;
  /** The message last seen. A save is conditional on it, so it knows which blob it frees. */
  #seen: { sequence: number; blob?: string } = { sequence: 0 };

  constructor(
    private readonly bus: Bus,
    private readonly blobs: Blobs,
    private readonly journal: Journal,
  ) {
    this.#place = placeIn(latestStore(bus, 'snapshots'), journal.componentId, journal.worker);
  }

  /** Throws if it is damaged or cannot be fetched. */
  async load(): Promise<Snapshot | undefined> {
    const [header, inline] = (await this.#read()) ?? [];
    const body = header?.blob ? await this.blobs.get(header.blob) : inline;
    if (header?.format !== SNAPSHOT_FORMAT || !body) return undefined;
    const [fields, keys, retryKeys, names, instance] = unpack(body);
    return {
      sequence: header.sequence,
      ledger: { fields: decodeJson(fields!), keys: keys!, retryKeys: retryKeys! },
      guest: { names: decodeJson(names!), instance: instance! },
    };
  }

  /** Takes the place of the one before. */
  async save(body: Promise<Uint8Array>, sequence: Promise<number>): Promise<void> {
    const { subject } = this.#place;
    const earlier = saving.get(subject);
    const written = Promise.all([body, sequence, earlier]).then(([bytes, at]) =>
      this.#write(bytes, at),
    );
    const ended = Promise.allSettled([earlier, written]);
    saving.set(subject, ended);
    await ended;
    if (saving.get(subject) === ended) saving.delete(subject);
    return written;
  }

  /** Waits for saves first, which would otherwise put a deleted worker's memory back. */
  async remove(): Promise<void> {
    await saving.get(this.#place.subject);
    await purgeSubject(this.bus, this.#place.stream, this.#place.subject);
  }

  async #write(body: Uint8Array, sequence: number): Promise<void> {
    const large = body.length > this.bus.maxBodyBytes;
    const blob = large ? await this.blobs.put(`${this.journal.folder}/snapshot`, body) : undefined;
    const header: Header = { format: SNAPSHOT_FORMAT, sequence, blob };
    const data = pack(large ? [jsonBytes(header)] : [jsonBytes(header), body]);
    let freed = blob;
    for (let attempt = 0; attempt < SAVE_ATTEMPTS; attempt++) {
      const old = this.#seen;
      const stored = await appendMessage(this.bus, this.#place.subject, data, old.sequence).catch(
        ignoring(JETSTREAM_CODES.wrongLastSequence, JETSTREAM_CODES.writeInFlight),
      );
      if (stored !== undefined) {
        this.#seen = { sequence: stored, blob };
        freed = old.blob;
        break;
      }
      // The worker's parting snapshot can land after it has been loaded again.
      await this.#read().catch(() => {});
    }
    if (freed && freed !== this.#seen.blob) await this.blobs.remove(freed);
  }

  async #read(): Promise<[Header, inline?: Uint8Array] | undefined> {
    const { stream, subject } = this.#place;
    const message = await readMessage(this.bus, stream, { last_by_subj: subject });
    this.#seen = { sequence: message?.sequence ?? 0 };
    if (!message) return undefined;
    const [first, inline] = unpack(message.data);
    const header = decodeJson<Header>(first!);
    this.#seen.blob = header.blob;
    return [header, inline];
  }
}

const jsonBytes = (value: unknown): Uint8Array => Buffer.from(stringifyJson(value));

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
  const packed = Buffer.from(data.buffer, data.byteOffset, data.length);
  if (packed.readUInt32LE() !== crc32(packed.subarray(4))) throw new Error('wrong checksum');
  const frames: Uint8Array[] = [];
  for (let at = 4; at < packed.length;) {
    const end = at + 4 + packed.readUInt32LE(at);
    frames.push(packed.subarray(at + 4, end));
    at = end;
  }
  return frames;
}
