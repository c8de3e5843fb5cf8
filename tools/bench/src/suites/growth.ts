// Whether the cost of a unit stays level when there is ten times as much of something.
import { formatBytes } from '@keelson/types';
import { counterRoute, deployRoutes, withCounters } from '../contenders/keelson';
import { openHttpConnection } from '../http-connection';
import { Counters, keysNamed, overHttp } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';
import { elapsedMs, median, medianOf } from '../statistics';

const KIB = 1024;
const PAYLOAD_CALLS = 50;
const CONNECTIONS = 64;
const WORKERS = [100, 1_000, 10_000];
/** After so many more than its first, a busy worker has joined its thread's log. */
const EARLY_CALLS = 3;

export async function growth({ durationMs, rounds }: Options): Promise<void> {
  await withCounters({}, async (counters, keelson) => {
    const { http } = keelson.endpoints;
    const micros = async (of: Counters, keys: string[]): Promise<number> =>
      1e6 / (await of.run({ connections: CONNECTIONS, keys, durationMs })).perSecond;

    const keys = keysNamed('key', WORKERS.at(-1)!);
    await counters.touch(keys);
    const early = await counters.run({
      connections: CONNECTIONS,
      keys,
      calls: EARLY_CALLS * keys.length,
    });
    // In turns, as the machine's speed drifts by more than these differ.
    const samples = WORKERS.map((): number[] => []);
    for (let round = 0; round < rounds; round++) {
      for (const [at, count] of WORKERS.entries())
        samples[at]!.push(await micros(counters, keys.slice(0, count)));
    }
    printTable('More workers, called in turn', [
      ['Workers', 'µs per call, median', 'In each round'],
      ...samples.map((each, at) => [
        figure(WORKERS[at]!),
        figure(median(each)),
        each.map(figure).join(', '),
      ]),
      [`${figure(keys.length)}, until they share a log`, figure(1e6 / early.perSecond), ''],
    ]);

    const routes = [['Routes', 'ms per route to deploy', 'µs per call']];
    for (const count of [40, 400, 4_000]) {
      const id = `routes-${count}`;
      const paths = keysNamed(`/${id}/path`, count).map((path) => counterRoute(`${path}/{key}`));
      const deployMs = await elapsedMs(() => deployRoutes(keelson, id, paths));
      const routed = new Counters(overHttp(http, (key) => `/${id}/path-${count - 1}/${key}`));
      const few = keysNamed(id, 100);
      await routed.touch(few);
      routes.push([String(count), figure(deployMs / count), figure(await micros(routed, few))]);
      await routed.check();
    }
    printTable('More routes', routes);

    const payloads = [['Payload', 'ms per call', 'µs per KiB']];
    for (const sizeKib of [10, 100, 1_000]) {
      const callMs = await weigh(http, sizeKib * KIB);
      payloads.push([
        formatBytes(sizeKib * KIB),
        figure(callMs),
        figure((1000 * callMs) / sizeKib),
      ]);
    }
    printTable('Larger arguments, one call at a time', payloads);
  });
}

async function weigh(url: string, sizeBytes: number): Promise<number> {
  const connection = await openHttpConnection(url);
  const body = JSON.stringify('x'.repeat(sizeBytes));
  return medianOf(PAYLOAD_CALLS, (round) =>
    elapsedMs(async () => {
      const total = Number(await connection.post(`/scales/scale-${sizeBytes}`, body));
      if (total !== (round + 1) * sizeBytes) throw new Error(`A scale holds ${total}`);
    }),
  ).finally(connection.close);
}
