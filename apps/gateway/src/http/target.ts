// The path, query and headers of a request, as text.
import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { decodeSegment, type PathPattern } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { shorten } from '@keelson/types';

export interface Target {
  /** Split first and then decoded, once. A closing slash gives an empty last one. */
  segments: string[];
  /** Without its `?`, and not decoded. */
  search: string;
}

export function parseTarget(url: string): Target {
  const local = url[0] === '/' ? url : url.replace(/^https?:\/\/[^/?]*\/?/i, '/');
  const mark = local.indexOf('?');
  const path = mark === -1 ? local : local.slice(0, mark);
  const segments = path.slice(1).split('/');
  return {
    segments: path.includes('%') ? segments.map((each) => decode(each, 'path')) : segments,
    search: mark === -1 ? '' : local.slice(mark + 1),
  };
}

function decode(text: string, place: string): string {
  const decoded = decodeSegment(text);
  if (decoded !== undefined) return decoded;
  throw new RiapError(400, `\`${shorten(text)}\` in the ${place} is not percent-encoded UTF-8`);
}

export function pathValues(pattern: PathPattern, segments: string[]): Record<string, string> {
  const values: Record<string, string> = Object.create(null);
  for (let at = 0; at < pattern.segments.length; at++) {
    const segment = pattern.segments[at]!;
    if (segment.kind === 'variable') values[segment.name] = segments[at]!;
    else if (segment.kind === 'rest') values[segment.name] = segments.slice(at).join('/');
  }
  return values;
}

export type Pairs = Record<string, string | string[]>;

/** A repeated name gives a list. */
export function addPair(pairs: Pairs, name: string, value: string): void {
  const earlier = pairs[name];
  if (earlier === undefined) pairs[name] = value;
  else if (typeof earlier === 'string') pairs[name] = [earlier, value];
  else earlier.push(value);
}

/** Unlike `URLSearchParams`, it refuses bytes that are not UTF-8 rather than replacing them. */
export function parsePairs(text: string, place: 'query' | 'form'): Pairs {
  const pairs: Pairs = Object.create(null);
  const read = (part: string): string =>
    decode(part.replaceAll('+', ' ').replace(/%(?![\da-f]{2})/gi, '%25'), place);
  for (const pair of text.split('&')) {
    const equals = pair.indexOf('=');
    if (equals !== -1) addPair(pairs, read(pair.slice(0, equals)), read(pair.slice(equals + 1)));
    else if (pair) addPair(pairs, read(pair), '');
  }
  return pairs;
}

const ENCODED = /[%\x80-\xff]/;

/** Node gives a header's bytes as Latin-1. What is not UTF-8, or not percent-encoded, stays. */
export function headerValues(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  let values = headers;
  for (const name in headers) {
    const value = headers[name];
    if (typeof value !== 'string' || !ENCODED.test(value)) continue;
    const bytes = Buffer.from(value, 'latin1');
    const text = isUtf8(bytes) ? bytes.toString() : value;
    if (values === headers) values = { ...headers };
    values[name] = decodeSegment(text) ?? text;
  }
  return values;
}
