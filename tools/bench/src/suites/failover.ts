// The longest pause that callers see when an executor goes, on a three-node cluster.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnCli, startNatsCluster, untilReady } from '@keelson/testing';
import { withCounters } from '../contenders/keelson';
import { keysNamed, type Counters } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';

const FAULTS = { SIGKILL: '`kill -9`', SIGSTOP: 'A freeze', SIGTERM: 'A graceful stop' };
const KEYS = keysNamed('key', 64);
const FAULT_AFTER_MS = 1_000;
const env = { KEELSON_REPLICAS: '3' };

export async function failover({ rounds }: Options): Promise<void> {
  const cluster = await startNatsCluster();
  try {
    const natsUrl = (await cluster.entrance()).urls.join(',');
    await withCounters({ separate: true, natsUrl, env }, async (counters, { folder }) => {
      const rows = [['', 'Longest of all calls, s']];
      for (const [signal, label] of Object.entries(FAULTS)) {
        const pausesMs: number[] = [];
        for (let round = 0; round < rounds; round++) {
          const data = join(folder, `${signal}-${round}`);
          pausesMs.push(await pauseMs(counters, natsUrl, data, signal as NodeJS.Signals));
        }
        rows.push([label, figure(Math.max(...pausesMs) / 1000)]);
      }
      printTable('Losing one of two executors under load; no call fails', rows);
    });
  } finally {
    await cluster.stop();
  }
}

/** Starts a second executor, and signals it once it has its share of the workers. */
async function pauseMs(
  counters: Counters,
  natsUrl: string,
  data: string,
  signal: NodeJS.Signals,
): Promise<number> {
  const args = ['serve', 'worker-executor', '--nats', natsUrl, '--ports', 'auto', '--data', data];
  const victim = spawnCli(args, { env });
  try {
    await untilReady(victim, data);
    await counters.run({ connections: 16, keys: KEYS, durationMs: FAULT_AFTER_MS });
    const [{ maxMs }] = await Promise.all([
      counters.run({ connections: 16, keys: KEYS, durationMs: 2 * FAULT_AFTER_MS }),
      sleep(FAULT_AFTER_MS).then(() => victim.child.kill(signal)),
    ]);
    return maxMs;
  } finally {
    await victim.kill();
  }
}
