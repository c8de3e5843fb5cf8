// Values hold a `list<u8>` as an array of numbers, which as JSON is up to four times its size.
// Wherever size matters, such an array is packed as `{"$bytes": …}`.
import { isJsonObject, parseJson, setField, stringifyJson, type Json } from './json';

export const BYTES_KEY = '$bytes';

/** A shorter array takes less room as it is. */
const MIN_PACKED_LENGTH = 16;
/** Any JSON can be a value, so a key that looks like ours gains a `$` while it is packed. */
const LOOKALIKE = /^\$+bytes$/;
/** Values are held to the nesting limit where they enter; Keelson's own wrapping adds levels. */
const MAX_WRAPPED_NESTING = 1024;

export function bufferOf(data: Uint8Array): Buffer {
  return Buffer.from(data.buffer, data.byteOffset, data.length);
}

export function decodeText(data: Uint8Array): string {
  return bufferOf(data).toString();
}

/** Parses what Keelson itself wrote. */
export function decodeJson<Value = Json>(data: Uint8Array): Value {
  return parseJson(decodeText(data), MAX_WRAPPED_NESTING) as Value;
}

const isByte = (item: unknown): boolean => typeof item === 'number' && (item & 0xff) === item;

/** A copy in which each array of bytes has become what `write` gives for it. */
export function packBytes(value: unknown, write: (bytes: Uint8Array) => Json): Json {
  if (Array.isArray(value)) {
    return value.length >= MIN_PACKED_LENGTH && value.every(isByte)
      ? { [BYTES_KEY]: write(new Uint8Array(value)) }
      : value.map((item) => packBytes(item, write));
  }
  if (!isJsonObject(value)) return value as Json;
  const packed = {};
  for (const [key, item] of Object.entries(value)) {
    setField(packed, LOOKALIKE.test(key) ? `$${key}` : key, packBytes(item, write));
  }
  return packed;
}

/** Undoes `packBytes`. */
export function unpackBytes(value: Json, read: (written: Json) => Uint8Array): Json {
  if (Array.isArray(value)) return value.map((item) => unpackBytes(item, read));
  if (!isJsonObject(value)) return value;
  const entries = Object.entries(value);
  if (entries.length === 1 && entries[0]![0] === BYTES_KEY) return listOf(read(entries[0]![1]));
  const unpacked = {};
  for (const [key, item] of entries) {
    const isEscaped = key !== BYTES_KEY && LOOKALIKE.test(key);
    setField(unpacked, isEscaped ? key.slice(1) : key, unpackBytes(item, read));
  }
  return unpacked;
}

/** Several times faster than spreading. */
export function listOf(bytes: Uint8Array): number[] {
  const list = new Array<number>(bytes.length);
  for (let at = 0; at < bytes.length; at++) list[at] = bytes[at]!;
  return list;
}

/** What a value counts for against a limit: its JSON, in which bytes count as bytes. */
export function valueBytes(value: unknown): number {
  let packedBytes = 0;
  const rest = packBytes(value, ({ length }) => ((packedBytes += length), length));
  return packedBytes + Buffer.byteLength(stringifyJson(rest));
}
