// The entry point of a guest thread. It has its own connection, so no call crosses threads.
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { connectBus, createLog, watchLeases } from '@keelson/bus';
import { Library } from '../guest/library';
import { Stats } from '../stats';
import { OpenTransactions } from '../transactions/open';
import { WatchSlot } from '../watch-slot';
import type { ThreadData } from './data';
import type { Host } from './host';
import { Residents } from './residents';
import { serveShards } from './serve';
import { startSweeping } from './sweep';

const DRAIN_POLL_MS = 10;

const data = workerData as ThreadData;
const { executor, thread, threads, limits } = data;
const bus = await connectBus(data.bus, `worker-executor/${thread}`);
const host = {
  executor,
  thread,
  bus,
  limits,
  log: createLog('worker-executor', data.log),
  stats: new Stats(data.stats),
  leases: watchLeases(bus),
  library: new Library(bus, limits),
  transactions: new OpenTransactions(limits.openTransactions, limits.liveMemoryBytes / threads),
  slot: new WatchSlot(data.slot),
  verdicts: new Map(data.verdicts),
  stopping: false,
} as Host;
host.residents = new Residents(
  host,
  Math.floor(limits.liveWorkers / threads),
  limits.liveMemoryBytes / threads,
);
host.leases.onChange(() => host.residents.shed());
startSweeping(host);
const drain = serveShards(host);
await bus.connection.flush();

async function stop(): Promise<void> {
  host.stopping = true;
  await drain();
  while (host.residents.busy) await sleep(DRAIN_POLL_MS);
  await bus.close();
  process.exit();
}

parentPort!.once('message', () => void stop());
parentPort!.postMessage('ready');
