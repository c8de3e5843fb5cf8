// Perl's clients neither encode nor decode UTF-8, and HTTP headers carry only ASCII.
import { stringifyJson } from '@keelson/types';

const UTF8 = new TextDecoder('utf-8', { fatal: true });

export function asciiJson(value: unknown): string {
  return stringifyJson(value).replace(
    /[\u007f-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** UTF-8, or Latin-1 if it is not that. */
export function readText(bytes: Buffer): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    return bytes.toString('latin1');
  }
}
