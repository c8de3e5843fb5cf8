import type { CreateEntry } from '@keelson/journal';
import { toBase64 } from '@keelson/riap';
import type { Clock, ComponentSettings, Random } from '@keelson/types';
import { GuestError, type Watch } from '@keelson/types/guest';
import type { Component, Ports } from '../ports';
import type { Code } from './code';
import { Guest } from './guest';
import { failureError } from './values';

export type Birth = Pick<CreateEntry, 'at' | 'seed' | 'worker' | 'args' | 'env' | 'nextHandle'> & {
  /** For a replay: those of the version that first ran it. By default the code's own. */
  settings?: ComponentSettings;
};

/** Whoever a guest is made for. Every guest counts against a limit for as long as it lives. */
export interface Keeper {
  readonly clock: Clock;
  readonly ports: Pick<Ports, 'components'>;
  readonly component: Component;
  /** Throws if there is no room for it. */
  keep(guest: Guest): Guest;
  /** Throws if a replay of the same history has run away. */
  replayWatch(): Watch;
}

export function newSeed(random: Random): string {
  return toBase64(random.bytes(32));
}

export function environmentOf(
  { env, worker }: Birth,
  settings: ComponentSettings,
): Record<string, string> {
  return { ...settings.env, ...settings.secrets, ...env, KEELSON_WORKER_NAME: worker };
}

export async function startGuest(
  keeper: Keeper,
  code: Code,
  birth: Birth,
  watch?: Watch,
): Promise<Guest> {
  const { at, seed, args, settings = code.settings } = birth;
  try {
    const origin = { at, seed, args, env: environmentOf(birth, settings) };
    const guest = keeper.keep(new Guest(code, await code.program.instantiate(origin, watch)));
    guest.raiseNextHandle(birth.nextHandle);
    return guest;
  } catch (error) {
    throw error instanceof GuestError ? failureError(error.failure) : error;
  }
}
