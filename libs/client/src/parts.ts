// Bytes that are too many for one message go up and come down in parts.
import { fromBase64, RiapError, unwrap } from '@keelson/riap';
import { madeUpKey, type Send } from './retry';
import { callRequest, isBytes, stripEnvelope, type Args, type Keys } from './wire';

export interface TransferOptions {
  onProgress?(doneBytes: number, totalBytes: number): void;
  keys?: Keys;
}

/** As base64, this fits the 1 MiB that a NATS server carries by default. */
const PART_BYTES = 512 * 1024;
const SMALLEST_PART_BYTES = 16 * 1024;

export async function upload<Result>(
  send: Send,
  uri: string,
  args: Args,
  { onProgress, keys }: TransferOptions,
): Promise<Result> {
  const [entry, ...others] = Object.entries(args).filter(([, value]) => isBytes(value));
  if (!entry || others.length > 0) {
    throw new RiapError(400, 'An upload needs exactly one argument that is a Uint8Array');
  }
  const [name, bytes] = entry as [string, Uint8Array];
  // One key on every part tells this upload from another of the same name and size.
  const shared = { idempotency_key: madeUpKey(), ...keys, arg_len: bytes.length };
  for (let start = 0, partBytes = PART_BYTES; ;) {
    const part = bytes.subarray(start, start + partBytes);
    const place = { ...shared, arg_part_start: start, arg_part_len: part.length };
    const envelope = await send(callRequest(uri, { ...args, [name]: part }, place));
    if (envelope[0] === 413 && part.length > SMALLEST_PART_BYTES) {
      partBytes = Math.ceil(part.length / 2);
      continue;
    }
    const result = unwrap<Result>(stripEnvelope(envelope));
    start += part.length;
    onProgress?.(start, bytes.length);
    if (start === bytes.length) return result;
  }
}

export async function download(...given: Parameters<typeof downloadInParts>): Promise<Uint8Array> {
  const parts: Uint8Array[] = [];
  for await (const part of downloadInParts(...given)) parts.push(part);
  return Buffer.concat(parts);
}

/** Fetches each part only when the one before has been taken. */
export async function* downloadInParts(
  send: Send,
  uri: string,
  args: Args,
  { onProgress, keys }: TransferOptions,
): AsyncGenerator<Uint8Array, void> {
  // With one key on every part, a worker's function runs once and each part is of that result.
  const shared: Keys = { idempotency_key: madeUpKey(), ...keys, result_encoding: 'base64' };
  let totalBytes: number | undefined;
  for (let start = 0, partBytes = PART_BYTES; start !== totalBytes;) {
    const place = { res_part_start: start, res_part_len: partBytes };
    const envelope = await send(callRequest(uri, args, { ...shared, ...place }));
    if (envelope[0] === 413 && partBytes > SMALLEST_PART_BYTES) {
      partBytes /= 2;
      continue;
    }
    const [status, message, result, meta = {}] = envelope;
    unwrap(stripEnvelope([status, message, '', meta]));
    if (meta['riap.result_encoding'] !== 'base64') {
      throw new RiapError(501, `The result of ${uri} is not bytes`);
    }
    const part = fromBase64(result, 'result');
    const length = status === 206 ? Number(meta.len) : part.length;
    totalBytes ??= length;
    start += part.length;
    if (length !== totalBytes || start > length || (part.length === 0 && start < length)) {
      throw new RiapError(409, `The result of ${uri} changed during its download`);
    }
    onProgress?.(start, totalBytes);
    yield part;
  }
}
