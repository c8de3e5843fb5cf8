import { useEffect, useState } from 'preact/hooks';
import type { Saved } from '../saved';

const PAUSE_MS = 150;

/** A text that outlasts its page, and the same text as it was when typing last paused. */
export function useSource(
  store: Saved,
  example: string,
): [source: string, settled: string, set: (source: string) => void] {
  const source = store.get() ?? example;
  const [, setEdits] = useState(0);
  const [paused, setPaused] = useState({ store, source });
  useEffect(() => {
    const timer = setTimeout(() => setPaused({ store, source }), PAUSE_MS);
    return () => clearTimeout(timer);
  }, [store, source]);
  const set = (next: string): void => {
    store.set(next);
    setEdits((count) => count + 1);
  };
  return [source, paused.store === store ? paused.source : source, set];
}
