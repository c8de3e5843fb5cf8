// Follows a worker's events by asking for one page after another, so a slow reader holds only one.
import { setTimeout as sleep } from 'node:timers/promises';
import type { EventsPage } from '@keelson/routing';
import type { WorkerEvent } from '@keelson/types';
import { isOutage } from './transport';

export interface EventOptions {
  /** The id to start after; 0 for all that is kept. By default it starts from now. */
  after?: number;
  /** Ends the iteration. */
  signal?: AbortSignal;
  /** Hears `true` once no later event can be missed, and then each loss and return of the server. */
  onConnection?(isConnected: boolean): void;
}

export type AskForEvents = (args: {
  after?: number;
  generation?: number;
  wait_ms: number;
}) => Promise<EventsPage>;

const RECONNECT_PAUSE_MS = 500;

export async function* followEvents(
  ask: AskForEvents,
  waitMs: number,
  { after, signal, onConnection }: EventOptions,
): AsyncGenerator<WorkerEvent, void> {
  let generation: number | undefined;
  let isConnected = false;
  while (!signal?.aborted) {
    let page: EventsPage | undefined;
    try {
      page = await unlessAborted(
        ask({ after, generation, wait_ms: isConnected ? waitMs : 0 }),
        signal,
      );
    } catch (error) {
      // Until a server has answered once, its absence is a mistake to report.
      if (generation === undefined || !isOutage(error)) throw error;
      if (isConnected) onConnection?.((isConnected = false));
      await sleep(RECONNECT_PAUSE_MS);
    }
    if (!page) continue;
    ({ after, generation } = page);
    if (!isConnected) onConnection?.((isConnected = true));
    for (const event of page.events) if (!signal?.aborted) yield event;
  }
}

function unlessAborted<Value>(
  work: Promise<Value>,
  signal?: AbortSignal,
): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => resolve(undefined);
    signal?.addEventListener('abort', onAbort);
    void work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', onAbort));
  });
}
