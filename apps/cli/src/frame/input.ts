import { createReadStream } from 'node:fs';
import { decodeSource } from '@keelson/syntax';
import { formatBytes, parseJson, type Json, type Limits } from '@keelson/types';
import { UsageError } from './usage-error';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

const nameOf = (path: string): string => (path === '-' ? 'stdin' : path);

export function describeFileError(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return CAUSES[code] ?? message;
}

/** Stops reading at the limit, as a pipe or a device has no size to look at first. */
export async function readBytes(path: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  try {
    const stream = path === '-' ? process.stdin : createReadStream(path);
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      sizeBytes += chunk.length;
      if (sizeBytes > maxBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new Error(`Cannot read ${nameOf(path)}: ${describeFileError(cause)}`, { cause });
  }
  if (sizeBytes <= maxBytes) return Buffer.concat(chunks);
  throw new Error(`${nameOf(path)} is over the limit of ${formatBytes(maxBytes)}`);
}

export async function readSource(path: string, maxBytes: number): Promise<string> {
  return decodeSource(await readBytes(path, maxBytes), nameOf(path));
}

export async function readJsonOption(flag: string, text: string, limits: Limits): Promise<Json> {
  const json = text.startsWith('@') ? await readSource(text.slice(1), limits.payloadBytes) : text;
  try {
    return parseJson(json, limits.nesting);
  } catch (cause) {
    throw new UsageError(`${flag}: ${(cause as Error).message}`, { cause });
  }
}
