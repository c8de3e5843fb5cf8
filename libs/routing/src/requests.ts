// What routing needs to know of a request.
import { parseUri, RiapError, textArg, type RiapRequest } from '@keelson/riap';
import type { Limits } from '@keelson/types';

let last = { uri: '/', segments: [] as readonly string[] };

/** Each request is asked several of the questions below, and most have the same URI. */
function segmentsOf(uri: string): readonly string[] {
  if (uri !== last.uri) last = { uri, segments: parseUri(uri) };
  return last.segments;
}

export function checkWorkerName(worker: string, limits: Limits): void {
  if (worker === '' || worker === '.' || worker === '..') {
    throw new RiapError(400, 'A worker name cannot be empty, `.` or `..`');
  }
  if (!worker.isWellFormed()) {
    throw new RiapError(400, 'The worker name holds half of a surrogate pair');
  }
  const sizeBytes = Buffer.byteLength(worker);
  if (sizeBytes > limits.workerNameBytes) {
    throw new RiapError(
      400,
      `The worker name has ${sizeBytes} bytes; the limit is ${limits.workerNameBytes}`,
    );
  }
}

/** The worker whose owner answers the request, if it is that kind of request. */
export function workerOf(request: RiapRequest): string | undefined {
  if (request.action !== 'call') return undefined;
  const [root, second, worker] = segmentsOf(request.uri);
  if (root === 'workers') return worker;
  return root === 'lifecycle' && second ? textArg(request, 'worker') : undefined;
}

/** Whether the request runs one of a worker's own functions. */
export function callsWorker({ action, uri }: RiapRequest): boolean {
  const [root, name = ''] = segmentsOf(uri);
  return (
    action === 'call' && (root === 'workers' || (root === 'lifecycle' && name.startsWith('invoke')))
  );
}

/** How long to wait for a request that reads or replays a whole history. */
export const HISTORY_TIMEOUT_MS = 30 * 60_000;

export function replaysHistory({ uri }: RiapRequest): boolean {
  const [root, name = ''] = segmentsOf(uri);
  return root === 'lifecycle' && ['update', 'fork', 'revert', 'oplog'].includes(name);
}
