// Restate listens on every interface, so it runs only where loopback is all there is.
import { spawnSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';

const UNSHARE = ['--map-root-user', '--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
const INSIDE = 'BENCH_IN_NAMESPACE';

export function isInNamespace(): boolean {
  const addresses = Object.values(networkInterfaces()).flat();
  return INSIDE in process.env && addresses.every((address) => address!.internal);
}

/** Runs this program again in a namespace of its own, and gives its exit code if that can be done. */
export function rerunInNamespace(): number | undefined {
  if (INSIDE in process.env || spawnSync('unshare', [...UNSHARE, 'true']).status !== 0) {
    return undefined;
  }
  const env = { ...process.env, [INSIDE]: '1' };
  return spawnSync('unshare', [...UNSHARE, ...process.argv], { env, stdio: 'inherit' }).status ?? 1;
}
