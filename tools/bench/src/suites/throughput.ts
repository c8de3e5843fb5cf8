import { writeFileSync } from 'node:fs';
import { drawChart } from '../chart';
import { CONTENDERS, type ContenderName } from '../contenders';
import type { Contender } from '../contenders/contender';
import { Counters, keysNamed, type Rate } from '../load';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { median } from '../statistics';

const MANY_KEYS = keysNamed('key', 1_000);
const SCENARIOS = [
  { label: '1 connection, 1,000 keys', connections: 1, keys: MANY_KEYS },
  { label: '64 connections, 1,000 keys', connections: 64, keys: MANY_KEYS },
  { label: '64 connections, 1 key', connections: 64, keys: ['hot'] },
];

/** Each round starts every contender afresh, in turn, so that a slow minute is shared among them. */
export async function throughput({ only, rounds, durationMs, chart }: Options): Promise<void> {
  const results = new Map(only.map((name) => [name, [] as Rate[][]]));
  for (let round = 1; round <= rounds; round++) {
    for (const name of only) {
      const rates = await measure(await CONTENDERS[name].start(), durationMs);
      progress(
        `round ${round}, ${name}: ${rates.map((rate) => figure(rate.perSecond)).join('; ')}`,
      );
      results.get(name)!.push(rates);
    }
  }

  const medians = (name: ContenderName, field: keyof Rate): number[] =>
    SCENARIOS.map((_, at) => median(results.get(name)!.map((rates) => rates[at]![field])));
  const table = (
    title: string,
    names: ContenderName[],
    row: (name: ContenderName) => string[],
  ): void =>
    printTable(title, [
      ['', ...SCENARIOS.map(({ label }) => label)],
      ...names.map((name) => [CONTENDERS[name].label, ...row(name)]),
    ]);

  table('Calls per second', only, (name) => medians(name, 'perSecond').map(figure));
  table('Latency in ms: median, p99', only, (name) => {
    const tails = medians(name, 'p99Ms');
    return medians(name, 'p50Ms').map((ms, at) => `${figure(ms)}, ${figure(tails[at]!)}`);
  });
  const peers = only.filter((name) => name === 'restate' || name === 'workerd');
  if (only.includes('keelson') && peers.length > 0) {
    const ours = medians('keelson', 'perSecond');
    table("Keelson's rate, as a multiple of a peer's", peers, (name) =>
      medians(name, 'perSecond').map((rate, at) => `${figure(ours[at]! / rate)}×`),
    );
  }
  if (!chart) return;
  const groups = SCENARIOS.map(({ label }, at) => ({
    label,
    bars: only
      .filter((name) => name === 'keelson' || name === 'restate' || name === 'workerd')
      .map((name) => ({ label: CONTENDERS[name].label, value: medians(name, 'perSecond')[at]! })),
  }));
  writeFileSync(chart, drawChart('Durable calls per second', groups));
}

async function measure(contender: Contender, durationMs: number): Promise<Rate[]> {
  try {
    const counters = new Counters(contender.open);
    await counters.touch(MANY_KEYS);
    // Until then, most contenders are still compiling their hot code.
    await counters.run({ connections: 64, keys: MANY_KEYS, durationMs: 2 * durationMs });
    const rates: Rate[] = [];
    for (const scenario of SCENARIOS) rates.push(await counters.run({ ...scenario, durationMs }));
    await counters.check();
    return rates;
  } finally {
    await contender.stop();
  }
}
