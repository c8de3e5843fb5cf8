// What the protocols over HTTP share.
import { isUtf8 } from 'node:buffer';
import type { OutgoingHttpHeaders } from 'node:http';
import { RiapError } from '@keelson/riap';

export function decodeUtf8(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new RiapError(400, 'The message is not UTF-8 text');
  return bytes.toString().replace(/^\uFEFF/, '');
}

/** The headers that tell a client what to do about a failure. */
export function adviceFor(status: number, allow: string): OutgoingHttpHeaders {
  if (status === 401) return { 'www-authenticate': 'Bearer' };
  if (status === 405) return { allow };
  return status === 429 || status === 503 ? { 'retry-after': '1' } : {};
}
