// The path and query of a request, as text.
import { isUtf8 } from 'node:buffer';
import { decodeSegment, matchMixed, type PathPattern } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { shorten } from '@keelson/types';
import { pairsOf } from '../body/form';

export interface Target {
  /** Split first and then decoded, once. A closing slash gives an empty last one. */
  segments: string[];
  /** Without its `?`, and not decoded. */
  search: string;
}

/** A proxy may send a whole URL. */
export function localTarget(url: string): string {
  return url[0] === '/' ? url : url.replace(/^https?:\/\/[^/?]*\/?/i, '/');
}

export function parseTarget(url: string): Target {
  const local = localTarget(url);
  const mark = local.indexOf('?');
  const path = mark === -1 ? local : local.slice(0, mark);
  const segments = path.slice(1).split('/');
  return {
    segments: path.includes('%') ? segments.map((each) => decode(each)) : segments,
    search: mark === -1 ? '' : local.slice(mark + 1),
  };
}

function decode(text: string): string {
  return decodeSegment(text) ?? refuse(text, 'path');
}

function refuse(text: string, place: string): never {
  throw new RiapError(400, `\`${shorten(text)}\` in the ${place} is not percent-encoded UTF-8`);
}

export function pathValues(pattern: PathPattern, segments: string[]): Record<string, string> {
  const values: Record<string, string> = Object.create(null);
  for (let at = 0; at < pattern.segments.length; at++) {
    const segment = pattern.segments[at]!;
    if (segment.kind === 'variable') values[segment.name] = segments[at]!;
    else if (segment.kind === 'rest') values[segment.name] = segments.slice(at).join('/');
    else if (segment.kind === 'mixed') {
      matchMixed(segment.texts, segments[at]!)!.forEach(
        (value, index) => (values[segment.names[index]!] = value),
      );
    }
  }
  return values;
}

/** A repeated name gives a list. No value is itself an array. */
export function gather<Value>(pairs: Iterable<[string, Value]>): Record<string, Value | Value[]> {
  const values: Record<string, Value | Value[]> = Object.create(null);
  for (const [name, value] of pairs) {
    const earlier = values[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else values[name] = earlier === undefined ? value : [earlier, value];
  }
  return values;
}

/** Unlike `URLSearchParams`, it refuses escapes that are not UTF-8 rather than replacing them. */
export function parseQuery(search: string): Record<string, string | string[]> {
  return gather(
    pairsOf(search, (bytes, written) => {
      if (isUtf8(bytes)) return bytes.toString();
      return written.includes('%') ? refuse(written, 'query') : bytes.toString('latin1');
    }),
  );
}
