import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;

/** Runs `attempt` until it stops throwing. The timeout only ends a test that would hang. */
export async function eventually<Result>(
  attempt: () => Result | Promise<Result>,
  timeoutMs = 60_000,
): Promise<Result> {
  for (const end = performance.now() + timeoutMs; ; await sleep(POLL_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
}
