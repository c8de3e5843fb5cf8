// Uploads in parts. Parts wait in JetStream, as each may reach another replica of this service.
import {
  ANY,
  jetstreamApi,
  openTable,
  purgeSubject,
  sha256,
  type Bus,
  type Formatted,
} from '@keelson/bus';
import { fromBase64, RiapError, toBase64, type RiapRequest } from '@keelson/riap';
import { formatBytes, type Limits } from '@keelson/types';

/** Under the key `[upload, start, length]`. `[upload, 'last']` marks that the final part came. */
interface Part extends Formatted {
  data: string;
}

export interface Parts {
  /** Stores a part, and gives the whole file if none is missing now. */
  receive(name: string, request: RiapRequest, data: Uint8Array): Promise<Uint8Array | undefined>;
  discard(name: string, request: RiapRequest): Promise<void>;
}

const FORMAT = 1;
const LIFETIME_MS = 15 * 60_000;
const MAX_PARTS = 20_000;
/** Unfinished uploads may take this many times the limit on one component. */
const STORE_COMPONENTS = 16;
const PARALLEL_READS = 8;

export function isInParts(request: RiapRequest): boolean {
  return (request.arg_len ?? request.arg_part_start ?? request.arg_part_len) !== undefined;
}

export async function openParts(bus: Bus, limits: Limits): Promise<Parts> {
  const table = await openTable<Part>(bus, {
    name: 'component-uploads',
    format: FORMAT,
    maxAgeMs: LIFETIME_MS,
  });
  const stream = `KV_${table.bucket}`;
  const idOf = (name: string, request: RiapRequest): string =>
    sha256(JSON.stringify([name, request.arg_len, request.idempotency_key]));

  async function refuseWhenFull(): Promise<void> {
    const { state } = await jetstreamApi<{ state: { bytes: number; messages: number } }>(
      bus,
      `STREAM.INFO.${stream}`,
      {},
    );
    const maxBytes = STORE_COMPONENTS * limits.componentBytes;
    if (state.bytes < maxBytes && state.messages < MAX_PARTS) return;
    throw new RiapError(
      503,
      `Unfinished uploads are at their limit of ${formatBytes(maxBytes)} or ${MAX_PARTS} parts; they expire after ${LIFETIME_MS / 60_000} minutes`,
    );
  }

  async function assemble(id: string, totalBytes: number): Promise<Uint8Array | undefined> {
    const spans = (await table.keys([id, ANY, ANY]))
      .map((key) => ({ key, start: Number(key[1]), length: Number(key[2]) }))
      .sort((left, right) => left.start - right.start);
    let covered = 0;
    for (const { start, length } of spans)
      if (start <= covered) covered = Math.max(covered, start + length);
    if (covered < totalBytes) return undefined;

    const pieces: { start: number; revision: number; data: Uint8Array }[] = [];
    for (let at = 0; at < spans.length; at += PARALLEL_READS) {
      const batch = spans.slice(at, at + PARALLEL_READS);
      for (const [index, row] of (
        await Promise.all(batch.map(({ key }) => table.get(key)))
      ).entries()) {
        if (!row) return undefined;
        pieces.push({
          start: batch[index]!.start,
          revision: row.revision,
          data: fromBase64(row.value.data, 'wasm'),
        });
      }
    }
    // Where parts overlap, the earlier are left from an attempt that was given up.
    const whole = new Uint8Array(totalBytes);
    for (const { start, data } of pieces.sort((left, right) => left.revision - right.revision))
      whole.set(data, start);
    return whole;
  }

  return {
    async receive(name, request, data) {
      const { start, totalBytes } = placeOf(request, data);
      if (data.length === totalBytes) return data;
      const id = idOf(name, request);
      await refuseWhenFull();
      await table.put([id, start, data.length], { format: FORMAT, data: toBase64(data) });
      if (start + data.length === totalBytes)
        await table.put([id, 'last'], { format: FORMAT, data: '' });
      else if (!(await table.get([id, 'last']))) return undefined;
      return assemble(id, totalBytes);
    },
    discard: (name, request) =>
      purgeSubject(bus, stream, `$KV.${table.bucket}.${idOf(name, request)}.>`),
  };
}

function placeOf(request: RiapRequest, data: Uint8Array): { start: number; totalBytes: number } {
  const {
    arg_len: totalBytes,
    arg_part_start: start = 0,
    arg_part_len: length = data.length,
  } = request;
  if (totalBytes === undefined) {
    throw new RiapError(400, 'An upload in parts needs `arg_len`, the size of the whole file');
  }
  if (length !== data.length) {
    throw new RiapError(
      400,
      `\`arg_part_len\` is ${length}, but the part has ${data.length} bytes`,
    );
  }
  if (start + length > totalBytes) {
    throw new RiapError(
      416,
      `The part ends at byte ${start + length}, past \`arg_len\` of ${totalBytes}`,
    );
  }
  return { start, totalBytes };
}
