// From a body's bytes to text, alike on every way in.
import { isUtf8 } from 'node:buffer';
import { RiapError } from '@keelson/riap';
import { shorten } from '@keelson/types';
import { faultyBody } from './read';

/** The encoding of bytes that declare none and are not UTF-8. Without one, they are refused. */
export type Fallback = 'latin1' | undefined;

/** `Text/Plain; charset=…` gives `text/plain`. */
export function mediaOf(contentType = ''): string {
  return contentType.split(';', 1)[0]!.trim().toLowerCase();
}

export function charsetOf(contentType = ''): string | undefined {
  return /;\s*charset\s*=\s*["']?([^\s"';]+)/i.exec(contentType)?.[1];
}

/** What the first bytes say of the encoding. It counts for more than any `charset`. */
export function markOf([a, b, c, d]: Uint8Array): string | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if ((a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe))
    return 'utf-32';
  // Without a mark, the zero halves of two leading ASCII characters give UTF-16 away.
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return undefined;
}

export function decodeText(bytes: Buffer, contentType?: string, fallback?: Fallback): string {
  return decodeAs(bytes, markOf(bytes) ?? charsetOf(contentType), fallback);
}

export function decodeAs(bytes: Buffer, charset: string | undefined, fallback?: Fallback): string {
  if (charset === undefined || /^utf-?8$/i.test(charset)) {
    if (isUtf8(bytes)) return bytes.toString('utf8', markOf(bytes) === 'utf-8' ? 3 : 0);
    if (fallback && !charset) return bytes.toString(fallback);
    throw faultyBody('The body is not valid UTF-8; say which `charset` it has');
  }
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED'
      ? new RiapError(415, `The charset \`${shorten(charset)}\` is not supported; send UTF-8`)
      : faultyBody(`The body is not valid ${shorten(charset)}`);
  }
}

/** `undefined` where the bytes are not text. */
export function tryText(bytes: Buffer, contentType?: string): string | undefined {
  try {
    return decodeText(bytes, contentType);
  } catch {
    return undefined;
  }
}
