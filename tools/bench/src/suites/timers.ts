// How late timers run, alone and in a crowd, and what they cost while they wait.
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  connectBus,
  installedPath,
  type Bus,
  type ExecutorInfo,
  type WorkerInfo,
} from '@keelson/bus';
import { connect, type Client } from '@keelson/client';
import { buildGuest, eventually, startKeelson, startLocalNats } from '@keelson/testing';
import type { Keelson, LocalNats } from '@keelson/testing';
import { copyWorker } from '../copy-worker';
import { cpuMs } from '../cpu-time';
import { forEachKey, keysNamed } from '../load';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { elapsedMs, percentile } from '../statistics';
import { storedBytes } from '../store-size';

const AT_ONCE = 64;
const SPREAD_TIMERS = 500;
const SPREAD_MS = 20;
const TIMERS_PER_WORKER = 1_000;
const TIMERS_PER_CALL = 100;
const MONTH_MS = 30 * 24 * 3_600_000;
/** For a restart, and for the leases of the process before to lapse. */
const SETTLE_MS = 4_000;
const QUIET_MS = 1_000;

interface System {
  nats: LocalNats;
  keelson: Keelson;
  client: Client;
  bus: Bus;
}

export async function timers({ size, durationMs }: Options): Promise<void> {
  const wasm = await readFile(await buildGuest(installedPath('tools', 'bench', 'alarms')));
  const stops: (() => Promise<void>)[] = [];
  try {
    const nats = await startLocalNats();
    stops.push(nats.stop);
    const keelson = await startKeelson({ args: ['--nats', nats.url] });
    stops.push(keelson.stop);
    const client = await connect(nats.url);
    stops.push(() => client.close());
    const bus = await connectBus({ servers: [nats.url] }, 'bench');
    stops.push(() => bus.close());
    await client.upload('/registry/add', { name: 'alarms', wasm });

    const system = { nats, keelson, client, bus };
    await measureLateness(system, size);
    await measureWaiting(system, size, 3 * durationMs);
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}

async function measureLateness(system: System, size: number): Promise<void> {
  const crowd = Math.ceil(size / 100);
  const rows = [['', 'Least', 'Median', 'p99', 'Most']];
  for (const [label, count, apartMs, isAsleep] of [
    [`${SPREAD_MS} ms apart`, Math.min(SPREAD_TIMERS, crowd), SPREAD_MS, false],
    ['due together', crowd, 0, false],
    ['due together, asleep after a restart', crowd, 0, true],
  ] as const) {
    const lateMs = await ring(system, keysNamed(`row-${rows.length}`, count), apartMs, isAsleep);
    const figures = [0, 0.5, 0.99, 1].map((share) => figure(percentile(lateMs, share)));
    rows.push([`${count.toLocaleString('en-US')} timers, ${label}`, ...figures]);
    progress(rows.at(-1)!.join('; '));
    if (percentile(lateMs, 0) < 0) throw new Error('A timer ran early');
  }
  printTable('Lateness in ms, with one timer on each worker', rows);
}

/** Sets a timer on each worker, and gives how late each ran, by the guest's own clock. */
async function ring(
  { keelson, client, bus }: System,
  workers: string[],
  apartMs: number,
  isAsleep: boolean,
): Promise<number[]> {
  const setEach = (firstMs: number, count: number): Promise<void> =>
    forEachKey(workers, AT_ONCE, (name, at) =>
      client.worker('alarms', name).call('set', firstMs + at * apartMs, count),
    );
  // Creating the workers tells how long setting their timers may take.
  const creatingMs = await elapsedMs(() => setEach(0, 0));
  const firstMs = Math.ceil(Date.now() + 3 * creatingMs + (isAsleep ? 3 : 0.5) * SETTLE_MS);
  await setEach(firstMs, 1);
  if (isAsleep) await keelson.restart().then(() => sleep(SETTLE_MS));
  if (Date.now() > firstMs) throw new Error('The timers were due before all was ready');
  await sleep(firstMs + workers.length * apartMs - Date.now());

  // Asking the workers would wake them, so it waits until nothing more is stored.
  for (let before = -1, now = 0; now !== before; [before, now] = [now, await storedBytes(bus)]) {
    await sleep(QUIET_MS);
  }
  const lateMs: number[] = [];
  await forEachKey(workers, AT_ONCE, async (name) => {
    const runs = await eventually(async () => {
      const found = await client.worker('alarms', name).call<number[]>('lateness');
      if (found.length === 0) throw new Error(`The timer of ${name} has not run`);
      return found;
    });
    if (runs.length > 1) throw new Error(`The timer of ${name} ran ${runs.length} times`);
    lateMs.push(runs[0]!);
  });
  return lateMs;
}

async function measureWaiting(system: System, size: number, idleMs: number): Promise<void> {
  const { keelson, client, bus } = system;
  const none = await measureIdle(system, idleMs);

  const workers = keysNamed('waiting', Math.ceil(size / TIMERS_PER_WORKER));
  const [original, ...copies] = workers as [string, ...string[]];
  for (let count = 0; count < TIMERS_PER_WORKER; count += TIMERS_PER_CALL) {
    await client.worker('alarms', original).call('set', Date.now() + MONTH_MS, TIMERS_PER_CALL);
  }
  const { id } = await client.call<{ id: string }>('/registry/get', { name: 'alarms' });
  await keelson.kill(undefined, 'SIGTERM');
  await copyWorker(bus, id, original, copies, AT_ONCE);
  const many = await measureIdle(system, idleMs);

  let pending = 0;
  await forEachKey(workers, AT_ONCE / 8, async (worker) => {
    const info = await client.call<WorkerInfo>('/lifecycle/get', { component: 'alarms', worker });
    pending += info.timers ?? 0;
  });
  if (pending !== workers.length * TIMERS_PER_WORKER)
    throw new Error(`${pending} timers are pending`);
  printTable(`At rest for ${figure(idleMs / 1000)} s after a restart`, [
    [
      'Pending timers',
      "Keelson's CPU, ms a second",
      "NATS's CPU, ms a second",
      'Requests to JetStream a second',
      'All messages a second',
      'Wakes since the restart',
    ],
    ['None', ...none],
    [`${figure(pending)}, on ${workers.length.toLocaleString('en-US')} workers`, ...many],
  ]);
}

async function measureIdle(
  { nats, keelson, client, bus }: System,
  idleMs: number,
): Promise<string[]> {
  await keelson.kill(undefined, 'SIGTERM');
  await keelson.restart();
  await sleep(SETTLE_MS);

  let [requests, messages] = [0, 0];
  const everything = bus.connection.subscribe('>', {
    callback(_error, { subject }) {
      messages++;
      if (subject.startsWith('$JS.API.')) requests++;
    },
  });
  const pids = [keelson.pid(), nats.pid()];
  const before = pids.map(cpuMs);
  await sleep(idleMs);
  const usedMs = pids.map((pid, at) => cpuMs(pid) - before[at]!);
  everything.unsubscribe();

  const executors = await client.call<ExecutorInfo[]>('/lifecycle/executors');
  const wakes = executors.reduce((sum, each) => sum + each.wakes, 0);
  const rates = [...usedMs, requests, messages].map((count) => figure((1000 * count) / idleMs));
  return [...rates, String(wakes)];
}
