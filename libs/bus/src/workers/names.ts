import { parseUri, RiapError, type RiapRequest } from '@keelson/riap';
import type { Limits } from '@keelson/types';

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
  const [root, second, worker] = parseUri(request.uri);
  if (root === 'workers') return worker;
  const named = request.args?.worker;
  return root === 'lifecycle' && second && typeof named === 'string' ? named : undefined;
}
