/**
 * How far the answers to one question can differ: `never`, as a standard fixes them; `by-version`
 * of Node, with its data on time zones and languages; or `always`, being random.
 */
export type Variability = 'never' | 'by-version' | 'always';

/** Its arguments come from a guest, and may be anything. */
export interface Topic {
  variability(...args: never[]): Variability;
  run(...args: never[]): unknown;
}

/** The host does this work, out of reach of a guest's limits, so each topic has its own. */
export function atMost(amount: number, limit: number, what: string): void {
  if (amount > limit) throw new RangeError(`Keelson allows at most ${limit} ${what}`);
}
