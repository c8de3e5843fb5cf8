import { hash } from 'node:crypto';

export interface Random {
  /** A whole number from `low` to `high`, both included. */
  between(low: number, high: number): number;
  pick<Item>(items: readonly Item[]): Item;
  shuffle<Item>(items: readonly Item[]): Item[];
}

/** Each `stream` of a seed draws the same numbers, however it is interleaved with the others. */
export function createRandom(seed: number, stream: string): Random {
  let draws = 0;
  const draw = (): number => hash('sha1', `${seed}/${stream}/${draws++}`, 'buffer').readUInt32LE();
  const between = (low: number, high: number): number => low + (draw() % (high - low + 1));
  return {
    between,
    pick: (items) => items[between(0, items.length - 1)]!,
    shuffle: (items) =>
      items
        .map((item) => ({ item, rank: draw() }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ item }) => item),
  };
}
