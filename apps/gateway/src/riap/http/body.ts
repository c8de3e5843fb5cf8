import type { IncomingMessage } from 'node:http';
import { refuseOverload } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { formatBytes, type Limits } from '@keelson/types';

/** Of all the bodies that are still arriving. */
let receivingBytes = 0;

/** Past a limit it rejects at once, and drops the rest so that the client gets its answer. */
export async function readBody(
  request: IncomingMessage,
  maxBytes: number,
  limits: Limits,
): Promise<Buffer> {
  const refuseLarger = (sizeBytes: number): void => {
    if (sizeBytes > maxBytes)
      throw new RiapError(413, `The body is over the limit of ${formatBytes(maxBytes)}`);
  };
  refuseLarger(Number(request.headers['content-length']));
  const chunks: Buffer[] = [];
  let sizeBytes = 0;
  const stalled = setTimeout(() => request.destroy(), limits.callMs);
  try {
    for await (const chunk of request.iterator({
      destroyOnReturn: false,
    }) as AsyncIterable<Buffer>) {
      stalled.refresh();
      sizeBytes += chunk.length;
      receivingBytes += chunk.length;
      refuseLarger(sizeBytes);
      refuseOverload(limits, 0, receivingBytes);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    request.resume();
    throw error instanceof RiapError
      ? error
      : new RiapError(400, 'The connection closed before the body was complete');
  } finally {
    clearTimeout(stalled);
    receivingBytes -= sizeBytes;
  }
}
