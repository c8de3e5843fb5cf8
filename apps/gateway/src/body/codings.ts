// Compression, of requests and of answers.
import type { Transform } from 'node:stream';
import { promisify } from 'node:util';
import zlib, { constants } from 'node:zlib';

interface Coding {
  /** `bytes` are what it is about to be given. */
  expander(bytes: Buffer): Transform;
  compress(bytes: string | Buffer): Promise<Buffer>;
}

/** The quickest levels: an answer is compressed for each caller anew. */
const QUICK = { level: 1 };
const QUICK_BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 2 } };
/** 8 MiB, the most that HTTP allows a sender to ask for (RFC 9659). */
const ZSTD_WINDOW = { params: { [constants.ZSTD_d_windowLogMax]: 23 } };

/** Of those that a caller likes equally, the first is chosen. */
export const CODINGS = new Map<string, Coding>([
  [
    'gzip',
    {
      expander: () => zlib.createGunzip(),
      compress: (bytes) => promisify(zlib.gzip)(bytes, QUICK),
    },
  ],
  [
    'br',
    {
      expander: () => zlib.createBrotliDecompress(),
      compress: (bytes) => promisify(zlib.brotliCompress)(bytes, QUICK_BROTLI),
    },
  ],
  [
    'zstd',
    {
      expander: () => zlib.createZstdDecompress(ZSTD_WINDOW),
      compress: (bytes) => promisify(zlib.zstdCompress)(bytes),
    },
  ],
  [
    'deflate',
    {
      // Some clients leave zlib's header out.
      expander: ([method = 0, flags = 0]) =>
        (method & 0xf) === 8 && (method * 256 + flags) % 31 === 0
          ? zlib.createInflate()
          : zlib.createInflateRaw(),
      compress: (bytes) => promisify(zlib.deflate)(bytes, QUICK),
    },
  ],
]);

/** The coding that an `Accept-Encoding` header likes best, if it likes any. */
export function chooseCoding(accepted = ''): string | undefined {
  const weights = new Map(
    accepted
      .toLowerCase()
      .split(',')
      .map((item) => [
        item.split(';', 1)[0]!.trim(),
        Number(/;\s*q=([\d.]+)/.exec(item)?.[1] ?? 1),
      ]),
  );
  const weightOf = (name: string): number => weights.get(name) ?? weights.get('*') ?? 0;
  const best = [...CODINGS.keys()].reduce((one, other) =>
    weightOf(other) > weightOf(one) ? other : one,
  );
  return weightOf(best) > 0 && weightOf(best) >= (weights.get('identity') ?? 0) ? best : undefined;
}
