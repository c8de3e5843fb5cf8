import { setTimeout as sleep } from 'node:timers/promises';
import { RiapError } from '@keelson/riap';

const MAX_ATTEMPTS = 60;
const MAX_PAUSE_MS = 200;

/** Repeats a read and its conditional write, which gives `undefined` when another came between. */
export async function untilSettled<Result>(
  attempt: () => Promise<Result | undefined>,
): Promise<Result> {
  for (let attempts = 1; attempts <= MAX_ATTEMPTS; attempts++) {
    const result = await attempt();
    if (result !== undefined) return result;
    await sleep(Math.random() * Math.min(MAX_PAUSE_MS, 2 ** attempts));
  }
  throw new RiapError(503, 'Too many others are changing the same APIs; try again');
}
