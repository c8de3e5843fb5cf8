// The sums behind the sizes in the deployment files.
import { defaultLimits } from '@keelson/types';

const MIB = 1024 * 1024;
const UNITS: Record<string, number> = { m: MIB, g: 1024 * MIB };

/** Reads Keelson's `1GiB`, Kubernetes' `1Gi`, Compose's `1g` and NATS' `1GB`, which are all one. */
export function bytesOf(size: string): number {
  const [, amount, unit] = /^(\d+)([mg])i?b?$/.exec(size.toLowerCase())!;
  return Number(amount) * UNITS[unit!]!;
}

/** What the manual allows for an executor with these variables. */
export function executorMemoryBytes(environment: Record<string, string>): number {
  const threads = Number(environment.KEELSON_THREADS);
  return (
    bytesOf(environment.KEELSON_LIMIT_LIVE_MEMORY_BYTES!) +
    threads * (2 * defaultLimits.guestMemoryBytes + 128 * MIB) +
    (threads + 1) * bytesOf(environment.KEELSON_LIMIT_PENDING_BYTES!) +
    512 * MIB
  );
}
