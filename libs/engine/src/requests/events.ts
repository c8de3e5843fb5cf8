// A worker's events for a client of the tree, which asks again for each page. It wakes no worker.
import { readEvents, RESET } from '@keelson/journal';
import { changeSubject, shardOf, type EventsPage } from '@keelson/routing';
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

export async function awaitEvents(delivery: Delivery, args: EventsArgs): Promise<EventsPage> {
  const { ports, ownership, residents, arrivedMs } = delivery;
  const { network, clock, store } = ports;
  const { worker } = args;
  const component = await ports.components.find(args.component);
  const subject = store.events(component.name, worker);
  const isOver = (): boolean => {
    if (clock.elapsedMs() - arrivedMs >= (args.wait_ms ?? 0)) return true;
    if (ownership.stopping || !ownership.owns(shardOf(worker))) throw movingError();
    return false;
  };
  let [hasChanged, wake] = [false, (): void => {}];
  const nap = (delayMs: number): Promise<void> =>
    new Promise((resolve) => {
      const cancel = clock.after(delayMs, resolve);
      wake = () => (cancel(), resolve());
    });
  const unsubscribe = network.subscribe(changeSubject(network, component.id, worker), () => {
    hasChanged = true;
    wake();
  });

  try {
    let { generation: expected } = args;
    for (let pauseMs = FIRST_PAUSE_MS; ;) {
      hasChanged = false;
      const { generation, events: given, appended } = await residents.watch(component.id, worker);
      const { after } = args;
      expected ??= generation;
      if (after === undefined) return { events: [], after: given, generation };
      if (after > given || (after > 0 && generation !== expected)) {
        return { events: [RESET], after: 0, generation };
      }
      if (after < appended) {
        const page = await readEvents(store, subject, { after }, appended);
        return { events: page.events, after: page.after, generation };
      }
      if (after < given && !hasChanged) await nap((pauseMs = Math.min(POLL_MS, 2 * pauseMs)));
      else while (!hasChanged && !isOver()) await nap(POLL_MS);
      if (isOver()) return { events: [], after, generation };
    }
  } finally {
    unsubscribe();
  }
}
