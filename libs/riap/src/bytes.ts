import { RiapError } from './envelope';

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

/** `name` is the argument that the text came in, for the message. */
export function fromBase64(text: unknown, name: string): Uint8Array {
  if (typeof text !== 'string' || /[^A-Za-z0-9+/=\s]/.test(text)) {
    throw new RiapError(400, `The argument \`${name}\` is not valid base64`);
  }
  return Buffer.from(text, 'base64');
}
