// The longest pause that callers see when an executor goes.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnCli, untilReady, type Keelson, type Running } from '@keelson/testing';
import { withCounters } from '../contenders/keelson';
import { keysNamed } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';

const FAULTS = { SIGKILL: '`kill -9`', SIGSTOP: 'A freeze', SIGTERM: 'A graceful stop' };
const KEYS = keysNamed('key', 64);
const FAULT_AFTER_MS = 500;

export async function failover({ rounds }: Options): Promise<void> {
  await withCounters({ separate: true }, async (counters, keelson) => {
    const rows = [['', 'Longest of all calls, s']];
    for (const [signal, label] of Object.entries(FAULTS)) {
      let longestMs = 0;
      for (let round = 0; round < rounds; round++) {
        const victim = await startExecutor(keelson, `${signal}-${round}`);
        try {
          const [{ maxMs }] = await Promise.all([
            counters.run({ connections: 16, keys: KEYS, durationMs: 4 * FAULT_AFTER_MS }),
            sleep(FAULT_AFTER_MS).then(() => victim.child.kill(signal as NodeJS.Signals)),
          ]);
          longestMs = Math.max(longestMs, maxMs);
        } finally {
          await victim.kill();
        }
        await counters.touch(KEYS);
      }
      rows.push([label, figure(longestMs / 1000)]);
    }
    printTable('Losing one of two executors under load; no call fails', rows);
  });
}

async function startExecutor(keelson: Keelson, name: string): Promise<Running> {
  const data = join(keelson.folder, name);
  const { nats } = keelson.endpoints;
  const running = spawnCli([
    'serve',
    'worker-executor',
    '--nats',
    nats,
    '--ports',
    'auto',
    '--data',
    data,
  ]);
  await untilReady(running, data);
  return running;
}
