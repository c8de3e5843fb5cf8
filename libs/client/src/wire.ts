// What the client adds to a request and takes from a reply, on every transport.
import { fromBase64, RiapError, toBase64, type Envelope, type RiapRequest } from '@keelson/riap';
import { BYTES_KEY, setField, stringifyJson, type Json, type JsonObject } from '@keelson/types';

/** A `Uint8Array` travels as base64, and an `undefined` is left out. */
export type Args = Record<string, unknown>;
export type Keys = Partial<Omit<RiapRequest, 'action' | 'uri' | 'args'>>;

export function callRequest(uri: string, args: Args, keys: Keys): RiapRequest {
  const encoded: JsonObject = {};
  for (const [name, value] of Object.entries(args)) {
    if (isBytes(value)) setField(encoded, `${name}:base64`, toBase64(value));
    else if (value !== undefined) setField(encoded, name, value as Json);
  }
  return { v: 1.2, ...keys, action: 'call', uri, args: encoded };
}

/** Fewer go as an array of numbers, which every release takes. */
const MIN_PACKED_BYTES = 256 * 1024;

const MAX_DEPTH = 1024;

/** A parameter of a worker's function, with the bytes that are anywhere in it as JSON. */
export const wireParam = (value: unknown): unknown => wireValue(value, 0);

function wireValue(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (depth > MAX_DEPTH)
    throw new RiapError(400, 'A parameter is nested too deep; does it contain itself?');
  if (isBytes(value) && value.length >= MIN_PACKED_BYTES) return { [BYTES_KEY]: toBase64(value) };
  if (ArrayBuffer.isView(value)) return [...(value as Uint8Array)];
  if ('toJSON' in value) return value;
  let copy: object | undefined;
  const members = Array.isArray(value) ? value.entries() : Object.entries(value);
  for (const [key, member] of members) {
    const sent = wireValue(member, depth + 1);
    if (Object.is(sent, member)) continue;
    copy ??= Array.isArray(value) ? [...value] : { ...value };
    setField(copy as JsonObject, String(key), sent as Json);
  }
  return copy ?? value;
}

export function isBytes(value: unknown): value is Uint8Array {
  return Object.prototype.toString.call(value) === '[object Uint8Array]';
}

/** Acts on the `riap.*` keys of a reply and removes them. Bytes become a list of numbers. */
export function stripEnvelope([status, message, given = null, meta]: Envelope): Envelope {
  let result = given;
  const kept: JsonObject = {};
  for (const [key, value] of Object.entries(meta ?? {})) {
    if (!key.startsWith('riap.')) setField(kept, key, value);
    else if (key === 'riap.result_encoding' && value === 'base64') {
      result = Array.from(fromBase64(given, 'result'));
    } else if (key !== 'riap.v' || !/^1\.[12]$/.test(stringifyJson(value).replaceAll('"', ''))) {
      return [
        501,
        `The reply has \`${key}: ${stringifyJson(value)}\`, which this client does not know`,
      ];
    }
  }
  return Object.keys(kept).length > 0 ? [status, message, result, kept] : [status, message, result];
}
