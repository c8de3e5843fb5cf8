// Whether a worker's disk stays level under `keepHistory`, however many calls it has had.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectBus, type OplogPage } from '@keelson/bus';
import { withCounters } from '../contenders/keelson';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { folderBytes, MIB, storedBytes } from '../store-size';

const KEEP_SECONDS = 2;
const STEPS = 10;
const SAMPLE_MS = 500;
const WORKER = 'busy';

export async function history({ size }: Options): Promise<void> {
  const settings = { keepHistory: `${KEEP_SECONDS}s` };
  await withCounters({ settings }, async (counters, keelson) => {
    const bus = await connectBus({ servers: [keelson.endpoints.nats] }, 'bench');
    const sample = (): Promise<[number, number]> =>
      Promise.all([storedBytes(bus), folderBytes(join(keelson.folder, 'up'))]);
    const rows = [['Calls', "JetStream's count, MiB", 'The folder, MiB', 'Calls per second']];
    const note = (label: string, samples: [number, number][], rate = ''): void => {
      const peak = (at: 0 | 1): string =>
        figure(Math.max(...samples.map((each) => each[at])) / MIB);
      rows.push([label, peak(0), peak(1), rate]);
      progress(rows.at(-1)!.join('; '));
    };

    try {
      note('None', [await sample()]);
      const calls = Math.ceil(size / STEPS);
      for (let step = 1; step <= STEPS; step++) {
        const samples: ReturnType<typeof sample>[] = [];
        const sampler = setInterval(() => samples.push(sample()), SAMPLE_MS);
        const { perSecond } = await counters
          .run({ connections: 64, keys: [WORKER], calls })
          .finally(() => clearInterval(sampler));
        note(
          `Up to ${figure(step * calls)}`,
          await Promise.all([...samples, sample()]),
          figure(perSecond),
        );
      }
      await sleep(3_000 * KEEP_SECONDS);
      note(`${3 * KEEP_SECONDS} s later`, [await sample()]);
      printTable(
        `One worker with \`keepHistory: ${settings.keepHistory}\`: the store's peak`,
        rows,
      );

      const target = { component: 'counter', worker: WORKER, count: 1 };
      const [first] = (await bus.call<OplogPage>('/lifecycle/oplog', target)).entries;
      if (first?.type === 'create') throw new Error('The history has not been trimmed');
    } finally {
      await bus.close();
    }
    // So the total is checked on a worker that has come back from what is stored.
    await keelson.restart();
  });
}
