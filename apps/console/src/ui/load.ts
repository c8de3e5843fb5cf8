import { useEffect, useRef, useState } from 'preact/hooks';

export interface Load<Value> {
  /** The last that came. It outlives a failed refresh, but not a change of inputs. */
  value?: Value;
  error?: Error;
  reload(): void;
}

interface Timing {
  /** Loads again after this long, while the tab is in view. */
  everyMs?: number;
  /** Waits first, so that typing sends one request and not one for each key. */
  afterMs?: number;
}

/** A slow answer is asked for less often: polling takes at most this share of the time. */
const MAX_BUSY_SHARE = 0.2;

export function useLoad<Value>(
  load: (previous: Value | undefined) => Promise<Value>,
  inputs: unknown[],
  { everyMs, afterMs = 0 }: Timing = {},
): Load<Value> {
  const key = JSON.stringify(inputs);
  const [state, setState] = useState<{ key: string; value?: Value; error?: Error }>({ key });
  const [round, setRound] = useState(0);
  const current = state.key === key ? state : { key };
  const latest = useRef({ load, current });
  latest.current = { load, current };

  useEffect(() => {
    let isWanted = true;
    let timer = setTimeout(() => void run(true), afterMs);
    async function run(isFirst = false): Promise<void> {
      const startedAt = performance.now();
      if (isFirst || !document.hidden) {
        const { value } = latest.current.current;
        const outcome = await latest.current.load(value).then(
          (next) => ({ value: next }),
          (error: Error) => ({ value, error }),
        );
        if (!isWanted) return;
        setState({ key, ...outcome });
      }
      if (everyMs === undefined) return;
      const pauseMs = Math.max(everyMs, (performance.now() - startedAt) / MAX_BUSY_SHARE);
      timer = setTimeout(() => void run(), pauseMs);
    }
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [key, round]);

  return { ...current, reload: () => setRound((count) => count + 1) };
}

export interface Task {
  isBusy: boolean;
  error?: Error;
  /** Makes an event handler, which does nothing while an earlier run is under way. */
  on(work: () => Promise<unknown>): (event?: Event) => void;
}

export function useTask(): Task {
  const [state, setState] = useState<Omit<Task, 'on'>>({ isBusy: false });
  const on: Task['on'] = (work) => (event) => {
    event?.preventDefault();
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error: Error) => setState({ isBusy: false, error }),
    );
  };
  return { ...state, on };
}
