import { compileBinding } from '@keelson/rib';
import { functionResolver, readInterface } from '@keelson/wit';
import { withCounters } from '../contenders/keelson';
import { keysNamed, type Rate } from '../load';
import type { Options } from '../options';
import { figure, printTable } from '../report';
import { elapsedMs, medianOf } from '../statistics';

const WORKERS = 500;
const SNAPSHOT_CALLS = 50;
const EVALUATIONS = 200_000;

export async function latency({ rounds }: Options): Promise<void> {
  const row = (label: string, { p50Ms, p99Ms }: Rate): string[] => [
    label,
    figure(p50Ms),
    figure(p99Ms),
  ];
  // With room for a fifth of the workers, each is evicted before its turn comes again.
  const env = { KEELSON_LIMIT_LIVE_WORKERS: String(WORKERS / 5) };
  await withCounters({ env }, async (counters, keelson) => {
    await counters.touch(keysNamed('warm', WORKERS));
    const keys = keysNamed('key', WORKERS);
    const rows = [row('The first call to a new worker', await counters.touch(keys, 1))];
    rows.push(row('An evicted worker that replays one call', await counters.touch(keys, 1)));
    for (const key of keys) {
      await counters.run({ connections: SNAPSHOT_CALLS, keys: [key], calls: SNAPSHOT_CALLS });
    }
    rows.push(row('An evicted worker that has a snapshot', await counters.touch(keys, 1)));
    const live = await counters.run({ connections: 1, keys: ['live'], calls: WORKERS });
    printTable('One call at a time, over HTTP, in ms', [
      ['', 'Median', 'p99'],
      ...rows,
      row('A worker in memory', live),
    ]);

    const startMs = await medianOf(rounds, async () => {
      await keelson.kill('up', 'SIGTERM');
      return elapsedMs(keelson.restart);
    });
    printTable('Other times', [
      ['', 'Median'],
      ['`keelson up`, until ready', `${figure(startMs / 1000)} s`],
      ['One evaluation of a binding', `${figure(await medianOf(rounds, bindingMicros))} µs`],
    ]);
  });
}

const CART = `package shop:cart;
  interface api {
    record item { product-id: string, name: string, price: f64, quantity: u32 }
    add-item: func(item: item) -> u32;
  }
  world cart { export api; }`;

/** A worker's name from the path, a record from the body, and a response built from the result. */
async function bindingMicros(): Promise<number> {
  const { functions } = readInterface(CART);
  const { compiled } = compileBinding(
    {
      workerName: 'cart-${request.path.user}',
      functionName: 'shop:cart/api/add-item',
      functionParams: ['${request.body}'],
      response: '${ {status: 201, body: {items: worker.response}} }',
    },
    { component: { name: 'cart', functions, resolveFunction: functionResolver(functions) } },
  );
  const request = {
    path: { user: 'ann' },
    body: { 'product-id': 'p1', name: 'Tea', price: 4.5, quantity: 2 },
  };
  const invoke = async (): Promise<number> => 1;
  const totalMs = await elapsedMs(async () => {
    for (let done = 0; done < EVALUATIONS; done++) await compiled!.evaluate(request, invoke);
  });
  return (1000 * totalMs) / EVALUATIONS;
}
