/** The value that this share of the samples does not exceed. */
export function percentile(samples: ArrayLike<number>, share: number): number {
  const sorted = Float64Array.from(samples).sort();
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)]!;
}

export function median(samples: ArrayLike<number>): number {
  return percentile(samples, 0.5);
}

export async function elapsedMs(work: () => Promise<unknown>): Promise<number> {
  const startedMs = performance.now();
  await work();
  return performance.now() - startedMs;
}

/** Runs `work` so many times, one after another. */
export async function medianOf(
  times: number,
  work: (round: number) => Promise<number>,
): Promise<number> {
  const samples: number[] = [];
  for (let round = 0; round < times; round++) samples.push(await work(round));
  return median(samples);
}
