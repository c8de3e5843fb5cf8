// The entry point of a guest thread. It has its own connection, so no call crosses threads.
import { parentPort, workerData } from 'node:worker_threads';
import { connectBus, jetstreamStore, networkOf } from '@keelson/bus';
import { Engine, type Ports } from '@keelson/engine';
import { ClockShift, systemClock, systemRandom } from '@keelson/types';
import { dispatch } from '../dispatch';
import { WatchSlot } from '../watch-slot';
import type { ThreadData } from './data';
import { Library } from './library';
import { threadMonitor } from './monitor';

const data = workerData as ThreadData;
const { executor, thread, crashes, limits } = data;
const shift = data.clockShift && new ClockShift(data.clockShift);
const bus = await connectBus(data.bus, `worker-executor/${thread}`);
const slot = new WatchSlot(data.slot);
const runaways = new Map(data.runaways);
const ports: Ports = {
  store: jetstreamStore(bus),
  network: networkOf(bus),
  clock: systemClock,
  random: systemRandom,
  components: new Library(bus, limits),
  watchdog: { watch: (name) => slot.watch(name), failureOf: (name) => runaways.get(name) },
  monitor: threadMonitor(bus, data),
};
const threads = data.stats.length;
const engine = new Engine(ports, { limits, self: [executor, thread, crashes], threads, dispatch });
void shift?.onAnnounce(() => engine.clockMoved());
await bus.connection.flush();

async function stop(): Promise<void> {
  await engine.stop();
  await bus.close();
  process.exit();
}

parentPort!.once('message', () => void stop());
parentPort!.postMessage('ready');
