import { RiapError } from './envelope';

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

/** `name` is the argument that the text came in, for the message. */
export function fromBase64(text: unknown, name: string): Uint8Array {
  // Node would stop at padding in the middle, and drop the rest unseen.
  if (typeof text !== 'string' || /[^A-Za-z0-9+/=\s]|=\s*[^=\s]/.test(text)) {
    throw new RiapError(400, `The argument \`${name}\` is not valid base64`);
  }
  return Buffer.from(text, 'base64');
}

/** For an argument that is a string. */
export function textFromBase64(text: unknown, name: string): string {
  const bytes = fromBase64(text, name);
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw new RiapError(400, `The argument \`${name}\` is a string, but its bytes are not UTF-8`);
  }
}
