// What passes between a router and the executor thread that owns a shard.
import { RiapError, toEnvelope, type Envelope, type RiapRequest } from '@keelson/riap';
import {
  bufferOf,
  decodeJson,
  formatBytes,
  packBytes,
  stringifyJson,
  unpackBytes,
} from '@keelson/types';
import type { Network } from './network';
import type { Ticket } from './tickets';

export interface ShardRequest {
  worker: string;
  ticket: Ticket;
  /** When the router gives up, in milliseconds since 1970. */
  deadline: number;
  request: RiapRequest;
}

/**
 * A request that is this far past its deadline is not run. That is well inside the time for which
 * tickets are remembered, and well outside any sane skew of clocks.
 */
export const STALE_AFTER_MS = 10 * 60_000;

/** In an envelope's meta: nothing is settled, and the same request may be sent again. */
export const RETRY_KEY = 'x.keelson.retry';

export function threadSubject(network: Network, executor: string, thread: number): string {
  return network.subject('shards', executor, thread);
}

/** A zero, which starts no JSON, and the length of the JSON. The bytes follow that. */
const PACKED_HEADER_BYTES = 5;

/** JSON, with its bytes packed if it would not fit otherwise. Throws a 413 if it still does not. */
export function encodeMessage(value: unknown, maxBytes: number): Uint8Array {
  const plain = Buffer.from(stringifyJson(value));
  if (plain.length <= maxBytes) return plain;
  const parts: Uint8Array[] = [];
  const rest = packBytes(value, (bytes) => (parts.push(bytes), bytes.length));
  const json = Buffer.from(stringifyJson(rest));
  const packed = Buffer.concat([Buffer.alloc(PACKED_HEADER_BYTES), json, ...parts]);
  packed.writeUInt32LE(json.length, 1);
  if (packed.length <= maxBytes) return packed;
  throw overMaxPayload(Math.min(plain.length, packed.length), maxBytes);
}

export function decodeMessage<Value>(data: Uint8Array): Value {
  if (data[0] !== 0) return decodeJson(data);
  let at = PACKED_HEADER_BYTES + bufferOf(data).readUInt32LE(1);
  const json = decodeJson(data.subarray(PACKED_HEADER_BYTES, at));
  return unpackBytes(json, (length) => data.subarray(at, (at += length as number))) as Value;
}

/** About what a message takes once it is decoded: a byte that was packed becomes a number. */
export function decodedBytes(data: Uint8Array): number {
  return data[0] === 0 ? data.length * Float64Array.BYTES_PER_ELEMENT : data.length;
}

export function overMaxPayload(sizeBytes: number, maxBytes: number): RiapError {
  return new RiapError(
    413,
    `A message of ${formatBytes(sizeBytes)} is over the NATS server's max_payload of ${formatBytes(maxBytes)}`,
  );
}

/** In place of an answer that could not be sent. Its caller must not take it for a refusal. */
export function unsentAnswer([status]: Envelope, cause: unknown): Envelope {
  const [failure, message] = toEnvelope(cause);
  const note = status === 200 ? 'The request was carried out, but its answer cannot be sent. ' : '';
  return [failure, note + message];
}
