// The envelope of bundles and snapshots: a line that names the format, a SHA-256 of the rest, and
// then the parts, each after its length, under zstd.
import { hash } from 'node:crypto';
import { promisify } from 'node:util';
import { zstdCompress, zstdDecompress, zstdDecompressSync } from 'node:zlib';
import { ByteReader, encodeNumber, join } from './binary/bytes';

const CHECKSUM_BYTES = 32;
/** Below this, the trip to another thread costs more than the work. */
const INLINE_BYTES = 128 * 1024;

/** The parts are copied before this returns. */
export async function pack(format: string, parts: Uint8Array[]): Promise<Uint8Array> {
  const plain = join(parts.flatMap((part) => [encodeNumber(part.length), part]));
  const body = await promisify(zstdCompress)(plain);
  return join([Buffer.from(`${format}\n`), hash('sha256', body, 'buffer'), body]);
}

export async function unpack(
  what: string,
  format: string,
  packed: Uint8Array,
): Promise<Uint8Array[]> {
  const label = Buffer.from(`${format}\n`);
  if (!label.equals(packed.subarray(0, label.length))) {
    throw new Error(`The ${what} is not in the format ${format}`);
  }
  const body = packed.subarray(label.length + CHECKSUM_BYTES);
  const checksum = hash('sha256', body, 'buffer');
  if (!checksum.equals(packed.subarray(label.length, label.length + CHECKSUM_BYTES))) {
    throw new Error(`The ${what} is damaged: its checksum does not match`);
  }
  const reader = new ByteReader(
    body.length < INLINE_BYTES ? zstdDecompressSync(body) : await promisify(zstdDecompress)(body),
  );
  const parts: Uint8Array[] = [];
  while (!reader.done) parts.push(reader.take(reader.number()));
  return parts;
}
