import type { IncomingMessage } from 'node:http';
import type { Limits } from '@keelson/types';
import { readBody as readWithinLimits } from '../../http/body';

/** An upload may take any time in all, so a sender is cut off only once it falls silent. */
export async function readBody(
  request: IncomingMessage,
  maxBytes: number,
  limits: Limits,
): Promise<Buffer> {
  const stalled = setTimeout(() => request.destroy(), limits.callMs);
  request.on('data', () => stalled.refresh());
  try {
    return await readWithinLimits(request, { ...limits, payloadBytes: maxBytes });
  } finally {
    clearTimeout(stalled);
  }
}
