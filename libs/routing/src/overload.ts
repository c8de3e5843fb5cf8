import { RiapError } from '@keelson/riap';
import type { Limits } from '@keelson/types';

export function refuseOverload(limits: Limits, requests: number, sizeBytes: number): void {
  if (requests >= limits.pendingRequests) {
    throw new RiapError(503, `Overloaded: the limit is ${limits.pendingRequests} pending requests`);
  }
  if (sizeBytes > limits.pendingBytes) {
    throw new RiapError(503, `Overloaded: the limit is ${limits.pendingBytes} pending bytes`);
  }
}
