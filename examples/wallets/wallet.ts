// One worker is one wallet. It knows nothing of transfers: api.yaml makes one of two calls.
import { emit, self, type u32, type u64 } from 'keelson:worker';

let total = 0n;

function change(cents: bigint): void {
  total += cents;
  // This leaves only if the call is stored, so a transfer that is undone tells nobody.
  emit('changed', { name: self.name, cents: total });
}

/** Gives the new balance. */
export function deposit(cents: u32): u64 {
  change(BigInt(cents));
  return total;
}

/** Gives false, and takes nothing, if the wallet holds too little. */
export function withdraw(cents: u32): boolean {
  if (cents > total) return false;
  change(-BigInt(cents));
  return true;
}

/** @read */
export const balance = (): u64 => total;
