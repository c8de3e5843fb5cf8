import type { Journal, Page } from '@keelson/journal';
import { LRUCache } from 'lru-cache';
import { openHistory, type History } from './history';

const MAX_OUTLINES = 64;

export type Outline = Pick<History, 'isUndone' | 'versions'>;

/** What updates and reverts have made of histories. Finding that out reads a whole journal. */
export class Outlines {
  readonly #known = new LRUCache<string, Outline>({ max: MAX_OUTLINES });

  async of(journal: Journal, head: Page): Promise<Outline> {
    const key = `${head.summary.incarnation}/${head.summary.rewrites}`;
    let outline = this.#known.get(key);
    if (!outline) {
      const { isUndone, versions } = await openHistory(journal, head);
      this.#known.set(key, (outline = { isUndone, versions }));
    }
    return outline;
  }
}
