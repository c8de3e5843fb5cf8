import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

export interface Paging {
  /** That of the page in view; the first has none. */
  cursor?: string;
  trail: string[];
  setTrail(trail: string[]): void;
}

/** Cursors lead only forward, so the way back is remembered. A new `search` starts over. */
export function usePaging(search = ''): Paging {
  const [state, setState] = useState({ search, trail: [] as string[] });
  const trail = state.search === search ? state.trail : [];
  return { cursor: trail.at(-1), trail, setTrail: (next) => setState({ search, trail: next }) };
}

interface PagerProps {
  paging: Paging;
  /** Undefined while the page loads. */
  next: string | null | undefined;
  labels?: [back: string, forward: string];
}

/** Its buttons are never truly disabled, which would drop the keyboard's focus. */
export function Pager({ paging, next, labels = ['Previous', 'Next'] }: PagerProps): VNode | null {
  const { trail, setTrail } = paging;
  if (trail.length === 0 && !next) return null;
  return (
    <nav class="pager" aria-label="Pages">
      <span class="muted">Page {trail.length + 1}</span>
      <button aria-disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
        {labels[0]}
      </button>
      <button aria-disabled={!next} onClick={() => next && setTrail([...trail, next])}>
        {labels[1]}
      </button>
    </nav>
  );
}
