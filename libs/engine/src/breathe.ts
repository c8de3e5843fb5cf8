import type { Clock } from '@keelson/types';

const SLICE_MS = 1;

/**
 * Guest calls settle as microtasks, so a long run of them would starve the socket and every other
 * worker. Await the returned function between them: now and then it yields to the event loop.
 */
export function breathe(clock: Clock): () => Promise<void> | undefined {
  let sinceMs = clock.elapsedMs();
  return () => {
    if (clock.elapsedMs() - sinceMs < SLICE_MS) return undefined;
    return new Promise<void>((resolve) => clock.soon(resolve)).then(
      () => void (sinceMs = clock.elapsedMs()),
    );
  };
}
