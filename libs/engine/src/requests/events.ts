// A worker's events for a client of the tree, which asks again for each page. It wakes no worker.
import { decodeEvent, readEvents, RESET } from '@keelson/journal';
import { changeSubject, shardOf, storedEventSubject } from '@keelson/routing';
import type { EventsPage, Standing } from '@keelson/routing';
import { decodeJson, type WorkerEvent } from '@keelson/types';
import { movingError } from '../errors';
import type { Target } from './describe';
import type { Delivery } from './operate';

export interface EventsArgs extends Target {
  after?: number;
  generation?: number;
  wait_ms?: number;
}

/** How soon a wait notices that the thread is stopping, or has lost the worker. */
const POLL_MS = 250;
/** An event that has been given out usually reaches the stream at once. */
const FIRST_PAUSE_MS = 2;
const MAX_HEARD_BYTES = 64 * 1024;

export async function awaitEvents(delivery: Delivery, args: EventsArgs): Promise<EventsPage> {
  const { ports, ownership, residents, arrivedMs } = delivery;
  const { network, clock, store } = ports;
  const { worker } = args;
  const component = await ports.components.find(args.component);
  const subject = store.events(component.name, worker);
  const isOver = (): boolean => {
    if (clock.elapsedMs() - arrivedMs >= (args.wait_ms ?? 0)) return true;
    if (!ownership.serves(shardOf(worker))) throw movingError();
    return false;
  };
  let changes = 0;
  let wake = (): void => {};
  const nap = (delayMs: number): Promise<void> =>
    new Promise((resolve) => {
      const cancel = clock.after(delayMs, resolve);
      wake = () => (cancel(), resolve());
    });
  const { after } = args;
  let expected = args.generation;
  // The last events of a worker that deletes itself are purged too soon to be read from the stream.
  const heard: WorkerEvent[] = [];
  let [isHearing, heardBytes] = [false, 0];
  const stops = [
    network.subscribe(changeSubject(network, component.id, worker), ({ data }) => {
      isHearing &&= data.length > 0 && decodeJson<Standing>(data).generation === expected;
      changes++;
      wake();
    }),
    network.subscribe(storedEventSubject(network, component.name, worker), ({ data }) => {
      const event =
        isHearing && (heardBytes += data.length) <= MAX_HEARD_BYTES && decodeEvent(data);
      if (event && event.id === after! + heard.length + 1) heard.push(event);
    }),
  ];

  try {
    for (let pauseMs = FIRST_PAUSE_MS; ;) {
      const seen = changes;
      const { generation, events: given, appended } = await residents.watch(component.id, worker);
      if (after === undefined) return { events: [], after: given, generation };
      const wasDeleted = generation !== (expected ??= generation);
      const lastHeard = after + heard.length;
      if (heard.length > 0 && (wasDeleted || (after < appended && appended <= lastHeard))) {
        return { events: [...heard], after: lastHeard, generation: expected };
      }
      if (after > given || (after > 0 && wasDeleted))
        return { events: [RESET], after: 0, generation };
      expected = generation;
      isHearing ||= changes === seen;
      if (after < appended) {
        const page = await readEvents(store, subject, { after }, appended);
        return { events: page.events, after: page.after, generation };
      }
      if (after < given && changes === seen) await nap((pauseMs = Math.min(POLL_MS, 2 * pauseMs)));
      else while (changes === seen && !isOver()) await nap(POLL_MS);
      if (isOver()) return { events: [], after, generation };
    }
  } finally {
    for (const stop of stops) stop();
  }
}
