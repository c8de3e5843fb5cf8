// Which executor owns which worker. The count and the hash decide where journals are stored, so
// they never change.
export const SHARD_COUNT = 256;

/** FNV-1a over UTF-16 code units, with the final mix of MurmurHash3. */
function hash(text: string): number {
  let state = 0x811c9dc5;
  for (let at = 0; at < text.length; at++)
    state = Math.imul(state ^ text.charCodeAt(at), 0x1000193);
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return (state ^ (state >>> 16)) >>> 0;
}

export function shardOf(worker: string): number {
  return hash(worker) % SHARD_COUNT;
}

/**
 * The owner of each shard. Everyone who knows the same executors works out the same answer. Their
 * shares differ by at most one shard, and few shards move when one of them joins or leaves.
 */
export function assignShards(executors: readonly string[]): string[] {
  if (executors.length === 0) return [];
  const share = Math.floor(SHARD_COUNT / executors.length);
  let spare = SHARD_COUNT % executors.length;
  const loads = new Map(executors.toSorted().map((id) => [id, 0]));
  return Array.from({ length: SHARD_COUNT }, (_, shard) => {
    let owner = '';
    let best = -1;
    for (const [id, load] of loads) {
      if (load > share || (load === share && spare === 0)) continue;
      const score = hash(`${id}:${shard}`);
      if (score > best) [owner, best] = [id, score];
    }
    if (loads.get(owner) === share) spare--;
    loads.set(owner, loads.get(owner)! + 1);
    return owner;
  });
}
