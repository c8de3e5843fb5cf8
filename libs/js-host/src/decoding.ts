import zlib from 'node:zlib';
import { atMost, type Topic } from './topic';

const MAX_BYTES = 32 * 1024 * 1024;

export const decode: Topic = {
  variability: () => 'by-version',
  run(label: string, options: TextDecoderOptions, bytes: Uint8Array) {
    atMost(bytes.length, MAX_BYTES, 'bytes to be decoded');
    const decoder = new TextDecoder(label, options);
    return { encoding: decoder.encoding, text: decoder.decode(bytes) };
  },
};

/** Some servers send `deflate` without the wrapper of zlib, whose first byte names the method. */
const inflate: typeof zlib.inflateSync = (bytes, options) =>
  ((bytes as Uint8Array)[0]! & 0x0f) === 8
    ? zlib.inflateSync(bytes, options)
    : zlib.inflateRawSync(bytes, options);

const CODINGS = new Map<
  string,
  (bytes: Uint8Array, options: { maxOutputLength: number }) => Buffer
>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['deflate', inflate],
  ['br', zlib.brotliDecompressSync],
  ['zstd', zlib.zstdDecompressSync],
]);

export const decompress: Topic = {
  variability: () => 'never',
  run: (coding: string, bytes: Uint8Array) =>
    CODINGS.get(coding)!(bytes, { maxOutputLength: MAX_BYTES }),
};
