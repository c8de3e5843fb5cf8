import type { EventsPage, WorkerInfo } from '@keelson/bus';
import { stringifyJson } from '@keelson/types';
import type { VNode } from 'preact';
import { call } from '../riap/client';
import { Card } from '../ui/layout';
import { useLoad } from '../ui/load';
import { Loaded } from '../ui/states';
import { clipped, visible } from '../ui/text';

const SHOWN = 20;
const SHOWN_LENGTH = 500;
const REFRESH_MS = 1_000;

/** The last few, newest first. */
export function Events({ info }: { info: WorkerInfo }): VNode {
  const { component, worker, events: last = 0 } = info;
  async function load(before?: EventsPage): Promise<EventsPage> {
    const after = Math.max(before?.after ?? 0, last - SHOWN);
    const next = await call<EventsPage>('/lifecycle/events', { component, worker, after });
    return { ...next, events: [...(before?.events ?? []), ...next.events].slice(-SHOWN) };
  }
  const page = useLoad(load, [component, worker, info.created_at], { everyMs: REFRESH_MS });
  return (
    <Card title="Events">
      <Loaded from={page}>
        {({ events }) => (
          <div class="output" role="log" aria-label="Emitted events" tabIndex={0}>
            {events.toReversed().map(({ id, event, data }) => (
              <div class="line">
                <span class="muted">{id}</span>
                <samp>{visible(clipped(`${event} ${stringifyJson(data)}`, SHOWN_LENGTH))}</samp>
              </div>
            ))}
          </div>
        )}
      </Loaded>
    </Card>
  );
}
