// Who may use the listeners that manage the system: admin, and the Riap sockets.
import { createHash, timingSafeEqual } from 'node:crypto';
import { isLoopback } from '@keelson/bus';
import type { Address } from './context';

export const TOKEN_NEEDED = 'The admin token is missing or wrong';

/** Takes the same time wherever the two differ. With no token set, anyone is let in. */
export function tokenAdmits(token: string | undefined, given: unknown): boolean {
  if (token === undefined) return true;
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return typeof given === 'string' && timingSafeEqual(digest(token), digest(given));
}

/** Call before binding a managing listener. */
export function refuseOpenBind(name: string, { host }: Address, token: string | undefined): void {
  if (token !== undefined || isLoopback(host)) return;
  throw new Error(
    `The ${name} listener will not bind ${host} with no token; set KEELSON_TOKEN, or keep it on loopback`,
  );
}
