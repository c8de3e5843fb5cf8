import { randomBytes, randomUUID } from 'node:crypto';
import { GuestError, type Watch } from '@keelson/sandbox';
import type { CreateEntry } from '../journal/entries';
import type { Code } from './code';
import { Guest } from './guest';
import { failureError } from './invocation';

export type Birth = Pick<CreateEntry, 'at' | 'seed' | 'worker' | 'args' | 'env' | 'nextHandle'>;

export function newSeed(): string {
  return randomBytes(32).toString('base64');
}

export function createEntry(
  code: Code,
  birth: Pick<Birth, 'worker' | 'nextHandle'> & Partial<Birth>,
): CreateEntry {
  const { worker, nextHandle, args = [], env = {} } = birth;
  return {
    type: 'create',
    at: Date.now(),
    incarnation: randomUUID(),
    version: code.record.version,
    worker,
    args,
    env,
    seed: newSeed(),
    nextHandle,
  };
}

export function environmentOf({ env, worker }: Birth): Record<string, string> {
  return { ...env, KEELSON_WORKER_NAME: worker };
}

export async function startGuest(code: Code, birth: Birth, watch?: Watch): Promise<Guest> {
  const { at, seed, args } = birth;
  try {
    const origin = { at, seed, args, env: environmentOf(birth) };
    const guest = new Guest(code, await code.program.instantiate(origin, watch));
    guest.raiseNextHandle(birth.nextHandle);
    return guest;
  } catch (error) {
    throw error instanceof GuestError ? failureError(error.failure) : error;
  }
}
