import type { CreateEntry } from '@keelson/journal';
import { toBase64 } from '@keelson/riap';
import type { Clock, Random } from '@keelson/types';
import { GuestError, type Watch } from '@keelson/types/guest';
import type { Code } from './code';
import { Guest } from './guest';
import { failureError } from './values';

export type Birth = Pick<CreateEntry, 'at' | 'seed' | 'worker' | 'args' | 'env' | 'nextHandle'>;

/** Whoever a guest is made for. Every guest counts against a limit for as long as it lives. */
export interface Keeper {
  readonly clock: Clock;
  /** Throws if there is no room for it. */
  keep(guest: Guest): Guest;
  /** Throws if a replay of the same history has run away. */
  replayWatch(): Watch;
}

export function newSeed(random: Random): string {
  return toBase64(random.bytes(32));
}

export function environmentOf({ env, worker }: Birth): Record<string, string> {
  return { ...env, KEELSON_WORKER_NAME: worker };
}

export async function startGuest(
  keeper: Keeper,
  code: Code,
  birth: Birth,
  watch?: Watch,
): Promise<Guest> {
  const { at, seed, args } = birth;
  try {
    const origin = { at, seed, args, env: environmentOf(birth) };
    const guest = keeper.keep(new Guest(code, await code.program.instantiate(origin, watch)));
    guest.raiseNextHandle(birth.nextHandle);
    return guest;
  } catch (error) {
    throw error instanceof GuestError ? failureError(error.failure) : error;
  }
}
