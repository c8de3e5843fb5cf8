// One worker lists all wallets, from their events. Reading the list wakes no wallet.
import type { u32, u64 } from 'keelson:worker';

export interface Balance {
  name: string;
  cents: u64;
}

const balances = new Map<string, u64>();

/** A wallet's events come in order, so the last one has its balance. */
export function record({ name, cents }: Balance): void {
  balances.set(name, cents);
}

/** The fullest wallets first. @read */
export function largest(count: u32): Balance[] {
  return Array.from(balances, ([name, cents]) => ({ name, cents }))
    .sort((a, b) => Number(b.cents - a.cents))
    .slice(0, count);
}
