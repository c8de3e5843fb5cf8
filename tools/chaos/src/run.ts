import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectBus, ensureStream, jetstreamApi, logStream } from '@keelson/bus';
import { connect } from '@keelson/client';
import { eventually } from '@keelson/testing';
import { STREAM } from './api';
import { count } from './caller';
import { check } from './check';
import { inflict, planFaults, type KindName } from './faults';
import type { History } from './history';
import { createRandom } from './random';
import { readRemains } from './remains';
import { startSystem } from './system';
import { checkTriggers } from './triggers';
import { openWays } from './ways';
import { startWorkload } from './workload';

export interface ChaosOptions {
  seed: number;
  faults: number;
  kinds: KindName[];
  /** Receives the logs and `history.json`. */
  folder: string;
  onProgress(line: string): void;
}

export interface Report {
  seed: number;
  seconds: number;
  workers: number;
  /** The messages that were ever appended to shared logs. */
  logged: number;
  faults: Record<string, number>;
  requests: Record<string, number>;
  /** Operations by type and outcome. */
  operations: Record<string, number>;
  /** Deliveries by trigger and outcome. */
  triggers: Record<string, number>;
  errors: Record<string, number>;
  /** Empty if the run passed. */
  failures: string[];
}

const sorted = (tally: Map<string, number>): Record<string, number> =>
  Object.fromEntries([...tally].sort(([a], [b]) => a.localeCompare(b)));

export async function runChaos(options: ChaosOptions): Promise<Report> {
  const { seed, folder, onProgress } = options;
  const rounds = planFaults(createRandom(seed, 'faults'), options.kinds, options.faults);
  const faults = new Map<string, number>();
  const failures: string[] = [];

  await using cleanup = new AsyncDisposableStack();
  const system = cleanup.adopt(await startSystem(folder), (each) => each.stop());
  const { urls } = await system.cluster.entrance();
  const bus = cleanup.adopt(await connectBus({ servers: urls, replicas: 3 }, 'chaos'), (each) =>
    each.close(),
  );
  await eventually(() => ensureStream(bus, { name: STREAM, subjects: ['orders.>'] }));
  const ways = cleanup.adopt(await openWays(system, bus), (each) => each.close());
  const workload = startWorkload(seed, ways);
  const { notes } = workload;
  const say = (text: string): void =>
    onProgress(`${(notes.now() / 1000).toFixed(2).padStart(7)} s  ${text}`);
  try {
    await workload.recovered();
    for (const round of rounds) {
      await inflict(system, round, ({ kind, target, durationMs }) => {
        count(faults, kind);
        say(`${kind.split('-')[0]} ${target} for ${durationMs} ms`);
      });
      await workload.recovered();
      say(`recovered; ${notes.operations.length} operations so far`);
    }
  } catch (error) {
    failures.push((error as Error).message);
  }
  await workload.stop();
  const seconds = Math.round(notes.now() / 1000);

  const reader = cleanup.adopt(await connect(urls.join()), (each) => each.close());
  const fail = (message: string): void => void failures.push(message);
  const [workers, triggers] = await Promise.all([
    readRemains(reader, fail),
    checkTriggers(reader, bus, fail),
  ]);
  const { state } = await jetstreamApi<{ state: { last_seq: number } }>(
    bus,
    `STREAM.INFO.${logStream(bus).stream}`,
    {},
  );
  await cleanup.disposeAsync();

  const history: History = { operations: notes.operations, workers };
  writeFileSync(join(folder, 'history.json'), JSON.stringify(history));
  const operations = new Map<string, number>();
  for (const each of history.operations) {
    const isTransaction = each.type === 'write' && each.values.length > 1;
    const type = isTransaction ? 'commit' : 'mode' in each ? `${each.mode} update` : each.type;
    count(operations, `${type} ${each.outcome}`);
  }
  return {
    seed,
    seconds,
    workers: Object.keys(workers).length,
    logged: state.last_seq,
    faults: sorted(faults),
    requests: sorted(notes.requests),
    operations: sorted(operations),
    triggers,
    errors: sorted(notes.errors),
    failures: [
      ...check(history).map(({ worker, kind, message }) => `${kind}: ${worker}: ${message}`),
      ...failures,
      ...notes.surprises,
      ...system.mishaps,
    ],
  };
}
