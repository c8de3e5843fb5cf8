// Plain data as JSON, with what JSON lacks. Checkpoints hold this, so it is a stored format.
// Anything but null, a boolean, a string or an ordinary number is an array that starts with its kind.
import { types } from 'node:util';

export type Encoded = null | boolean | number | string | Encoded[];

/** Byte arrays are kept apart, under the numbers that `numberOf` gives. */
export function encodeData(root: unknown, numberOf: (bytes: Uint8Array) => number): Encoded {
  /** Lists, maps and objects are numbered in the order in which they begin. */
  const seen = new Map<unknown, number>();
  function encode(value: unknown): Encoded {
    if (value === undefined) return ['undefined'];
    if (typeof value === 'bigint') return ['bigint', String(value)];
    if (Object.is(value, -0)) return ['number', '-0'];
    if (typeof value === 'number' && !Number.isFinite(value)) return ['number', String(value)];
    if (typeof value !== 'object' || value === null) return value as Encoded;
    if (types.isUint8Array(value)) return ['bytes', numberOf(value)];
    if (seen.has(value)) return ['same', seen.get(value)!];
    seen.set(value, seen.size);
    const encoded: Encoded[] = [
      Array.isArray(value) ? 'list' : types.isMap(value) ? 'map' : 'object',
    ];
    if (Array.isArray(value)) for (const item of value) encoded.push(encode(item));
    else {
      for (const [key, item] of types.isMap(value) ? value : Object.entries(value))
        encoded.push(encode(key), encode(item));
    }
    return encoded;
  }
  return encode(root);
}

export function decodeData(root: Encoded, bytesAt: (number: number) => Uint8Array): unknown {
  const seen: unknown[] = [];
  function decode(encoded: Encoded): unknown {
    if (!Array.isArray(encoded)) return encoded;
    const [kind, first] = encoded;
    if (kind === 'undefined') return undefined;
    if (kind === 'bigint') return BigInt(first as string);
    if (kind === 'number') return Number(first);
    if (kind === 'bytes') return bytesAt(first as number);
    if (kind === 'same') return seen[first as number];
    if (kind === 'list') {
      const list: unknown[] = [];
      seen.push(list);
      for (let at = 1; at < encoded.length; at++) list.push(decode(encoded[at]!));
      return list;
    }
    const holder = kind === 'map' ? new Map<unknown, unknown>() : {};
    seen.push(holder);
    for (let at = 1; at < encoded.length; at += 2) {
      const [key, value] = [decode(encoded[at]!), decode(encoded[at + 1]!)];
      if (holder instanceof Map) holder.set(key, value);
      // A guest's environment can have a variable named `__proto__`.
      else Object.defineProperty(holder, key as string, { value, ...ORDINARY });
    }
    return holder;
  }
  return decode(root);
}

const ORDINARY = { writable: true, enumerable: true, configurable: true };
