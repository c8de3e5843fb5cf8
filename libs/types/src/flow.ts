// Ways to run work side by side, or once for several callers.

/** Runs `work` on each item, `count` at a time. */
export async function inParallel<Item>(
  items: readonly Item[],
  count: number,
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  const waiting = items.values();
  const workOff = async (): Promise<void> => {
    for (const item of waiting) await work(item);
  };
  await Promise.all(Array.from({ length: Math.min(count, items.length) }, workOff));
}

/** Callers share a run of `work`, but never one that began before they came. Runs do not overlap. */
export function sharedRuns<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<Result> | undefined;
  let next: Promise<Result> | undefined;
  return () =>
    (next ??= Promise.allSettled([running]).then(() => {
      next = undefined;
      return (running = work());
    }));
}
