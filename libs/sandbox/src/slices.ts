// Long work takes turns at the thread, one slice for each turn of the event loop. So whatever
// arrives meanwhile waits for one slice, however much long work there is.
export const SLICE_MS = 2;

const waiting: (() => void)[] = [];

function giveSlice(): void {
  waiting.shift()!();
  if (waiting.length > 0) setImmediate(giveSlice);
}

export function nextSlice(): Promise<void> {
  return new Promise((resolve) => waiting.push(resolve) === 1 && setImmediate(giveSlice));
}

/** Work that may be paused wherever it yields. */
export type Steps = Generator<void, void>;

/** Gives `undefined` if the work was done within a slice, and otherwise a promise for the rest. */
export function inSlices(steps: Steps): Promise<void> | undefined {
  let endMs: number | undefined;
  while (!steps.next().done) {
    endMs ??= performance.now() + SLICE_MS;
    if (performance.now() > endMs) return nextSlice().then(() => inSlices(steps));
  }
  return undefined;
}
