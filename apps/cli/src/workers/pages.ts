import type { JsonObject } from '@keelson/types';
import type { Session } from '../frame';
import { shellWord } from '../frame/output';

export interface Paging {
  count?: number;
  cursor?: string;
}

const PAGE_COUNT = 1000;

/** Hands over one page after another, up to `count` items. Gives the cursor of what is left. */
export async function eachPage<Page extends { cursor: string | null }>(
  session: Session,
  uri: string,
  args: JsonObject,
  { count = Infinity, cursor }: Paging,
  take: (page: Page) => number,
): Promise<string | null> {
  for (let left = count; ;) {
    const page = await session.call<Page>(uri, {
      ...args,
      count: Math.min(left, PAGE_COUNT),
      ...(cursor !== undefined && { cursor }),
    });
    left -= take(page);
    if (page.cursor === null || left <= 0) return page.cursor;
    cursor = page.cursor;
  }
}

export function noteMore(session: Session, cursor: string | null): void {
  if (cursor === null || session.format !== 'text') return;
  session.note(`There is more: add --cursor ${shellWord(cursor)}`);
}
