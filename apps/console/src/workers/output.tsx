import type { LogLine } from '@keelson/bus';
import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { follow } from '../riap/follow';
import { Card } from '../ui/layout';
import { Empty } from '../ui/states';
import { Time, visible } from '../ui/text';

const MAX_LINES = 500;
const MAX_LENGTH = 200_000;
const DRAW_EVERY_MS = 100;
const RECONNECT_MS = 1_000;
/** A reader this near the end is kept there as output arrives. */
const NEAR_END_PIXELS = 24;

type Numbered = LogLine & { key: number };

export function Output({ component, worker }: { component: string; worker: string }): VNode {
  const [lines, setLines] = useState<Numbered[]>([]);
  const [isLive, setLive] = useState(false);
  const log = useRef<HTMLDivElement>(null);
  const isAtEnd = useRef(true);

  useEffect(() => {
    const controller = new AbortController();
    const arrived: Numbered[] = [];
    let key = 0;
    const onLine = (line: LogLine): void => {
      if (arrived.push({ ...line, key: key++ }) > 2 * MAX_LINES) arrived.splice(0, MAX_LINES);
    };
    const drawing = setInterval(() => {
      const fresh = arrived.splice(0);
      if (fresh.length > 0) setLines((before) => newest([...before, ...fresh]));
    }, DRAW_EVERY_MS);
    void (async () => {
      const follower = { onOpen: () => setLive(true), onLine };
      while (!controller.signal.aborted) {
        // The badge tells of a lost stream, and the page's own requests tell why.
        await follow(component, worker, follower, controller.signal).catch(() => {});
        setLive(false);
        await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
      }
    })();
    return () => {
      controller.abort();
      clearInterval(drawing);
    };
  }, [component, worker]);

  useLayoutEffect(() => {
    if (isAtEnd.current) log.current!.scrollTop = log.current!.scrollHeight;
  }, [lines]);

  function onScroll(): void {
    const { scrollHeight, scrollTop, clientHeight } = log.current!;
    isAtEnd.current = scrollHeight - scrollTop - clientHeight < NEAR_END_PIXELS;
  }

  const tools = (
    <>
      <span class={`badge dotted ${isLive ? 'good' : 'warning'}`}>
        {isLive ? 'live' : 'connecting'}
      </span>
      <button onClick={() => setLines([])}>Clear</button>
    </>
  );
  return (
    <Card title="Output" tools={tools}>
      <div
        ref={log}
        class="output"
        role="log"
        aria-label="Printed lines"
        tabIndex={0}
        onScroll={onScroll}
      >
        {lines.length === 0 && (
          <Empty title="Nothing printed yet">
            What the worker prints while this page is open appears here.
          </Empty>
        )}
        {lines.map(({ key, time, source, level, text }) => (
          <div
            key={key}
            class={
              source === 'stderr' || level === 'error' || level === 'critical'
                ? 'line failing'
                : 'line'
            }
          >
            <Time at={time} />
            <samp>{visible((level ? `[${level}] ` : '') + text.replace(/\r?\n$/, ''))}</samp>
          </div>
        ))}
      </div>
    </Card>
  );
}

/** The last lines that fit both bounds. One that is too long by itself keeps its end. */
function newest(lines: Numbered[]): Numbered[] {
  const kept: Numbered[] = [];
  let room = MAX_LENGTH;
  for (const line of lines.slice(-MAX_LINES).reverse()) {
    if (room <= 0) break;
    kept.push(line.text.length > room ? { ...line, text: line.text.slice(-room) } : line);
    room -= line.text.length;
  }
  return kept.reverse();
}
