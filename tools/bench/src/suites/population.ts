// One executor's memory, over many workers and then over many calls.
import { connect } from '@keelson/client';
import { withCounters } from '../contenders/keelson';
import { keysNamed } from '../load';
import { figure, printTable, progress } from '../report';
import { residentMib } from '../resident';
import { elapsedMs, medianOf } from '../statistics';

const WORKERS = 100_000;
const CALLS = 1_000_000;
const STEPS = 5;
const CONNECTIONS = 64;
const SAMPLE_MS = 500;

export async function population(): Promise<void> {
  await withCounters({ separate: true }, async (counters, keelson) => {
    const pid = keelson.pid('worker-executor');
    const rows = [['', 'Peak, MiB', 'Calls per second']];
    const step = async (label: string, keys: string[], calls: number): Promise<void> => {
      let peakMib = residentMib(pid);
      const sampler = setInterval(() => (peakMib = Math.max(peakMib, residentMib(pid))), SAMPLE_MS);
      const { perSecond } = await counters
        .run({ connections: CONNECTIONS, keys, calls })
        .finally(() => clearInterval(sampler));
      rows.push([label, figure(peakMib), figure(perSecond)]);
      progress(rows.at(-1)!.join('; '));
    };

    for (let done = 1; done <= STEPS; done++) {
      const label = `Up to ${figure((done * WORKERS) / STEPS)} workers`;
      await step(label, keysNamed(`step-${done}`, WORKERS / STEPS), WORKERS / STEPS);
    }
    const busy = keysNamed('step-1', 1_000);
    for (let done = 1; done <= STEPS; done++) {
      await step(
        `Up to ${figure((done * CALLS) / STEPS)} calls on 1,000 of them`,
        busy,
        CALLS / STEPS,
      );
    }
    printTable("One executor's resident memory", rows);

    const client = await connect(keelson.endpoints.admin);
    const pageMs = (args: object): Promise<number> =>
      medianOf(5, () =>
        elapsedMs(() => client.call('/lifecycle/list', { component: 'counter', ...args })),
      );
    printTable(`Listing ${figure(WORKERS)} workers, 100 to a page`, [
      ['', 'ms'],
      ['The first page', figure(await pageMs({}))],
      ['A later page', figure(await pageMs({ cursor: 'step-3' }))],
    ]);
    await client.close();
  });
}
