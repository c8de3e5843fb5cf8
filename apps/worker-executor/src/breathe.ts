import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 5;

/**
 * Guest calls settle as microtasks, so a long run of them would starve the socket and every other
 * worker. Await the returned function between them: now and then it yields to the event loop.
 */
export function breathe(): () => Promise<void> | undefined {
  let sinceMs = performance.now();
  return () => {
    if (performance.now() - sinceMs < SLICE_MS) return undefined;
    return setImmediate().then(() => void (sinceMs = performance.now()));
  };
}
