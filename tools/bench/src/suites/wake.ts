// Whether a long history makes a worker slower to wake.
import { setTimeout as sleep } from 'node:timers/promises';
import { withCounters } from '../contenders/keelson';
import { keysNamed } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';
import { median } from '../statistics';

const HISTORIES = [200, 100_000];
const LIVE_WORKERS = 4;
const EVICTIONS = 21;
const SETTLE_MS = 100;

export async function wake({ rounds }: Options): Promise<void> {
  const env = { KEELSON_LIMIT_LIVE_WORKERS: String(LIVE_WORKERS), KEELSON_THREADS: '1' };
  await withCounters({ env }, async (counters, keelson) => {
    const call = (key: string, calls: number): Promise<unknown> =>
      counters.run({ connections: Math.min(64, calls), keys: [key], calls });
    const others = keysNamed('other', 5 * LIVE_WORKERS);
    const wakeMs = async (key: string): Promise<number> => {
      // The others push it out, and load the component's code into a new process.
      await counters.touch(others, 1);
      await sleep(SETTLE_MS);
      return (await counters.touch([key], 1)).p50Ms;
    };

    const results: [evicted: number, crashed: number][] = [];
    for (const calls of HISTORIES) {
      const evicted: number[] = [];
      const crashed: number[] = [];
      await call(`evicted-${calls}`, calls);
      for (let round = 0; round < EVICTIONS; round++)
        evicted.push(await wakeMs(`evicted-${calls}`));
      for (const key of keysNamed(`crashed-${calls}`, rounds)) {
        await call(key, calls);
        await keelson.restart();
        crashed.push(await wakeMs(key));
      }
      results.push([median(evicted), median(crashed)]);
    }
    const [short, long] = results;
    printTable('Waking a worker, in ms', [
      ['Calls behind it', 'After eviction', 'After `kill -9`'],
      ...HISTORIES.map((calls, at) => [figure(calls), ...results[at]!.map(figure)]),
      ['Ratio', ...long!.map((ms, at) => `${figure(ms / short![at]!)}×`)],
    ]);
  });
}
