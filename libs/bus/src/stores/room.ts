// Keelson stops writing a little before its store is full. A server that is past its own limit
// refuses the tombstone that a delete starts with, and in a cluster it stops electing leaders.
import { statfs } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatBytes } from '@keelson/types';
import type { Bus } from '../bus';
import { blobLayout } from './blob-layout';
import { JETSTREAM_CODES, jetstreamApi, StorageError, storeName } from './jetstream';

/** Of one copy of the data. */
export interface StoreUsage {
  usedBytes: number;
  /** `Infinity` if nothing tells. */
  sizeBytes: number;
}

/** The share of the store that only deletes may use. */
const RESERVE = 0.05;
/** This many connections can each write their allowance unseen, and stay within the reserve. */
const WRITERS = 64;
/** This many can each take all that they see free at the same moment, and not fill the server. */
const LARGE_WRITERS = 4;
const CROWDED_MS = 5;
/** A cluster does not answer while it elects, and writes must not wait for that. */
const MEASURE_TIMEOUT_MS = 500;
/** Writes that may not fit do wait, for this many tries: the server may only be slow. */
const MEASURE_TRIES = 10;
const UNMEASURED_ALLOWANCE_BYTES = 1024 * 1024;
/** What the server stores beside a message's data, with a subject of the usual length. */
const OVERHEAD_BYTES = 200;
const PROBE_AGAIN_MS = 10_000;
const PROBED_BITS = { least: 10, most: 52, precision: 0.002 };

interface AccountUsage {
  storage: number;
  reserved_storage: number;
  limits: { max_storage: number };
  tiers?: Record<string, AccountUsage>;
}

interface Write {
  sizeBytes: number;
  send(): void;
  refuse(error: Error): void;
}

/** One connection's view of the room in the store. */
class Room {
  /** What may be written before the store is measured again. */
  #allowanceBytes = 0;
  #unacknowledgedBytes = 0;
  /** What the last measurement left for this connection, less what it has sent since. */
  #lastFreeBytes = Infinity;
  /** The writes that wait for a measurement, in order. */
  #waiting: Write[] = [];
  #server: { sizeBytes: number; probedAt: number } | undefined;

  constructor(private readonly bus: Bus) {
    bus.onReconnect(() => {
      this.#server = undefined;
      this.#allowanceBytes = 0;
    });
  }

  admit<Result>(dataBytes: number, write: () => Promise<Result>): Promise<Result> {
    const sizeBytes = dataBytes + OVERHEAD_BYTES;
    const send = (): Promise<Result> => {
      this.#allowanceBytes -= sizeBytes;
      this.#lastFreeBytes -= sizeBytes;
      this.#unacknowledgedBytes += sizeBytes;
      return write().finally(() => (this.#unacknowledgedBytes -= sizeBytes));
    };
    if (this.#waiting.length === 0 && sizeBytes <= this.#allowanceBytes) return send();
    return new Promise((resolve, refuse) => {
      const waiting = this.#waiting.push({ sizeBytes, send: () => resolve(send()), refuse });
      if (waiting === 1) void this.#admitWaiting();
    });
  }

  async #admitWaiting(): Promise<void> {
    for (let tries = 1; ; await sleep(CROWDED_MS)) {
      let unseenBytes = this.#unacknowledgedBytes;
      const usage = await this.measure().catch(() => undefined);
      if (!usage && this.#mayOverfill() && tries++ < MEASURE_TRIES) continue;
      const freeBytes = usage ? freeForOneWriter(usage) : Infinity;
      this.#allowanceBytes = usage
        ? Math.min(freeBytes - unseenBytes, (usage.sizeBytes * RESERVE) / WRITERS)
        : UNMEASURED_ALLOWANCE_BYTES;
      for (const write of this.#waiting.splice(0)) {
        if (write.sizeBytes > freeBytes) {
          write.refuse(new StorageError(describeFull(usage!), JETSTREAM_CODES.serverFull));
        } else if (this.#waiting.length > 0 || unseenBytes + write.sizeBytes > freeBytes) {
          // It may fit, once the writes under way show in a measurement.
          this.#waiting.push(write);
        } else {
          unseenBytes += write.sizeBytes;
          write.send();
        }
      }
      if (this.#waiting.length === 0) return;
    }
  }

  #mayOverfill(): boolean {
    return this.#waiting.reduce((sum, write) => sum + write.sizeBytes, 0) > this.#lastFreeBytes;
  }

  async measure(): Promise<StoreUsage> {
    const { replicas = 1, storeBytes, storeFolder } = this.bus.options;
    const account = await jetstreamApi<AccountUsage>(this.bus, 'INFO', {}, MEASURE_TIMEOUT_MS);
    const tier = account.tiers?.[`R${replicas}`];
    const { storage, reserved_storage, limits } = tier ?? account;
    // Usage counts every copy, and so does a limit, unless it is a tier's.
    const usedBytes = Math.round(storage / replicas);
    const sizes = [storeBytes ?? Infinity];
    if (limits.max_storage > 0) sizes.push(limits.max_storage / (tier ? 1 : replicas));
    if (storeFolder) {
      const { blocks, bavail, bsize } = await statfs(storeFolder);
      // A file system that does not know its size says 0.
      if (blocks > 0) sizes.push(usedBytes + bavail * bsize);
    } else if (storeBytes === undefined) {
      // While it stands in the way, it is asked for again: a server's limit can be raised.
      const { sizeBytes = 0, probedAt = -Infinity } = this.#server ?? {};
      const isFull = usedBytes >= sizeBytes * (1 - 2 * RESERVE);
      if (isFull && performance.now() - probedAt > PROBE_AGAIN_MS) {
        const unreserved = await probeUnreserved(this.bus);
        if (unreserved !== undefined) {
          this.#server = { sizeBytes: unreserved + reserved_storage, probedAt: performance.now() };
        }
      }
      sizes.push(this.#server?.sizeBytes ?? Infinity);
    }
    const usage = { usedBytes, sizeBytes: Math.floor(Math.min(...sizes)) };
    this.#lastFreeBytes = freeForOneWriter(usage) - this.#unacknowledgedBytes;
    return usage;
  }
}

/**
 * No API gives a server's `max_file_store`. But a single server checks a new stream's size against
 * it before it sees that the stream's subject is taken, so asking for such streams finds it and
 * changes nothing. A cluster checks in the other order, which gives `Infinity`.
 */
async function probeUnreserved(bus: Bus): Promise<number | undefined> {
  const [name, subject] = [storeName(bus, 'probe'), `${blobLayout(bus).chunks}.probe`];
  const { total } = await jetstreamApi<{ total: number }>(
    bus,
    'STREAM.NAMES',
    { subject },
    MEASURE_TIMEOUT_MS,
  );
  if (total === 0) return undefined;
  const fits = (bits: number): Promise<boolean> => {
    const config = { name, subjects: [subject], max_bytes: Math.floor(2 ** bits) };
    return jetstreamApi(bus, `STREAM.CREATE.${name}`, config, MEASURE_TIMEOUT_MS).then(
      () => true,
      (error: StorageError) => {
        if (error.code === undefined) throw error;
        return error.code !== JETSTREAM_CODES.cannotReserve;
      },
    );
  };
  let { least, most } = PROBED_BITS;
  if (await fits(most)) return Infinity;
  while (most - least > PROBED_BITS.precision) {
    const middle = (least + most) / 2;
    if (await fits(middle)) least = middle;
    else most = middle;
  }
  return 2 ** least;
}

function freeForOneWriter({ usedBytes, sizeBytes }: StoreUsage): number {
  return Math.min(sizeBytes * (1 - RESERVE) - usedBytes, (sizeBytes - usedBytes) / LARGE_WRITERS);
}

function describeFull({ usedBytes, sizeBytes }: StoreUsage): string {
  return `The store holds ${formatBytes(usedBytes)} of ${formatBytes(sizeBytes)}, and its last room is kept for deletes. Delete workers or components, or give it more room`;
}

const rooms = new WeakMap<Bus, Room>();

function roomOf(bus: Bus): Room {
  if (!rooms.has(bus)) rooms.set(bus, new Room(bus));
  return rooms.get(bus)!;
}

export function measureStore(bus: Bus): Promise<StoreUsage> {
  return roomOf(bus).measure();
}

/** Runs `write` if the store has room for it outside the reserve. Writes keep their order. */
export function withRoom<Result>(
  bus: Bus,
  dataBytes: number,
  write: () => Promise<Result>,
): Promise<Result> {
  return roomOf(bus).admit(dataBytes, write);
}
