// Receives a request's body, within the limits.
import type { IncomingMessage } from 'node:http';
import { RiapError } from '@keelson/riap';
import { formatBytes, shorten } from '@keelson/types';
import { FIELD_KEY } from '../apis/run-binding';
import { holdOf } from '../http/server';
import { CODINGS } from './codings';

function tooLarge(maxBytes: number, what = 'The body'): RiapError {
  return new RiapError(413, `${what} is larger than the limit of ${formatBytes(maxBytes)}`);
}

export function faultyBody(message: string): RiapError {
  return new RiapError(400, message, { [FIELD_KEY]: 'body' });
}

export function refuseLargeBody({ headers }: IncomingMessage, maxBytes: number): void {
  if (Number(headers['content-length']) > maxBytes) throw tooLarge(maxBytes);
}

/** The body, expanded. With `silenceMs`, a sender that falls silent for that long is cut off. */
export async function readBody(
  request: IncomingMessage,
  maxBytes: number,
  silenceMs?: number,
): Promise<Buffer> {
  return expandBody(request, await receiveBody(request, maxBytes, silenceMs), maxBytes);
}

/** Past a limit it rejects at once, and the rest is dropped so that the client gets its answer. */
export function receiveBody(
  request: IncomingMessage,
  maxBytes: number,
  silenceMs?: number,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutShort = (): RiapError =>
      faultyBody('The connection closed before the body was complete');
    if (request.destroyed) throw cutShort();
    refuseLargeBody(request, maxBytes);
    const hold = holdOf(request);
    const stalled = silenceMs ? setTimeout(() => request.destroy(), silenceMs) : undefined;
    let chunks: Buffer[] | undefined = [];
    let sizeBytes = 0;
    const finish = (error?: unknown): void => {
      if (!chunks) return;
      clearTimeout(stalled);
      if (error) {
        hold.give(sizeBytes);
        reject(error);
      } else resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks));
      chunks = undefined;
    };
    request.on('data', (chunk: Buffer) => {
      if (!chunks) return;
      stalled?.refresh();
      try {
        if (sizeBytes + chunk.length > maxBytes) throw tooLarge(maxBytes);
        hold.take(chunk.length);
        chunks.push(chunk);
        sizeBytes += chunk.length;
      } catch (error) {
        finish(error);
      }
    });
    request.on('end', finish);
    request.on('close', () => chunks && finish(cutShort()));
  });
}

/** Undoes `Content-Encoding`, and stops as soon as the result is past the limit. */
export async function expandBody(
  request: IncomingMessage,
  sent: Buffer,
  maxBytes: number,
): Promise<Buffer> {
  const name = request.headers['content-encoding']?.toLowerCase().replace(/^x-/, '');
  if (!name || name === 'identity' || sent.length === 0) return sent;
  const coding = CODINGS.get(name);
  if (!coding) {
    const known = [...CODINGS.keys()].join(', ');
    throw new RiapError(
      415,
      `A body encoded as \`${shorten(name)}\` is not supported; use one of ${known}`,
    );
  }
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  try {
    for await (const chunk of coding.expander(sent).end(sent) as AsyncIterable<Buffer>) {
      if ((sizeBytes += chunk.length) > maxBytes) throw tooLarge(maxBytes, 'The expanded body');
      holdOf(request).take(chunk.length);
      chunks.push(chunk);
    }
  } catch (error) {
    if (error instanceof RiapError) throw error;
    throw faultyBody(`The body is not valid ${name}: ${(error as Error).message}`);
  }
  return Buffer.concat(chunks);
}
