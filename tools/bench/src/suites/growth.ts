// Whether the cost of a unit stays level when there is ten times as much of something.
import { formatBytes } from '@keelson/types';
import { counterRoute, deployRoutes, withCounters } from '../contenders/keelson';
import { openHttpConnection } from '../http-connection';
import { Counters, keysNamed, overHttp } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';
import { elapsedMs, medianOf } from '../statistics';

const KIB = 1024;
const PAYLOAD_CALLS = 50;
const CONNECTIONS = 64;

export async function growth({ durationMs }: Options): Promise<void> {
  await withCounters({}, async (counters, keelson) => {
    const { http } = keelson.endpoints;
    const micros = async (of: Counters, keys: string[]): Promise<string> => {
      await of.touch(keys);
      return figure(1e6 / (await of.run({ connections: CONNECTIONS, keys, durationMs })).perSecond);
    };
    await micros(counters, keysNamed('warm', 100));

    const workers = [['Workers', 'µs per call']];
    for (const count of [100, 1_000, 10_000]) {
      workers.push([figure(count), await micros(counters, keysNamed('key', count))]);
    }
    printTable('More workers, called in turn', workers);

    const routes = [['Routes', 'ms per route to deploy', 'µs per call']];
    for (const count of [40, 400, 4_000]) {
      const id = `routes-${count}`;
      const paths = keysNamed(`/${id}/path`, count).map((path) => counterRoute(`${path}/{key}`));
      const deployMs = await elapsedMs(() => deployRoutes(keelson, id, paths));
      const routed = new Counters(overHttp(http, (key) => `/${id}/path-${count - 1}/${key}`));
      routes.push([
        String(count),
        figure(deployMs / count),
        await micros(routed, keysNamed(id, 100)),
      ]);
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
