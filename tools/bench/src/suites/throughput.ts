import { writeFileSync } from 'node:fs';
import { drawChart } from '../chart';
import { CONTENDERS, type ContenderName } from '../contenders';
import type { Contender } from '../contenders/contender';
import { Counters, keysNamed, type Rate } from '../load';
import { LOADS, type LoadName } from '../loads';
import type { Options } from '../options';
import { figure, printTable, progress } from '../report';
import { median } from '../statistics';

const MANY_KEYS = 1_000;
const PEERS: ContenderName[] = ['restate', 'workerd'];

type Round = Partial<Record<LoadName, Rate>>;

/** Each round starts every contender afresh, in turn, so that a slow minute is shared among them. */
export async function throughput(options: Options): Promise<void> {
  const { only, loads, rounds, size, chart } = options;
  const keys = keysNamed('key', Math.min(MANY_KEYS, size));
  const results = new Map(only.map((name) => [name, [] as Round[]]));
  for (let round = 1; round <= rounds; round++) {
    for (const name of only) {
      const rates = await measure(await CONTENDERS[name].start(), keys, options);
      const figures = Object.entries(rates).map(
        ([load, rate]) => `${load} ${figure(rate.perSecond)}`,
      );
      progress(`round ${round}, ${name}: ${figures.join('; ')}`);
      results.get(name)!.push(rates);
    }
  }

  /** One for each round, or none if the contender cannot take the load. */
  const samples = (
    name: ContenderName,
    load: LoadName,
    field: keyof Rate = 'perSecond',
  ): number[] => results.get(name)!.flatMap((round) => round[load]?.[field] ?? []);
  const labelOf = (load: LoadName): string => LOADS[load].label(figure(keys.length));
  const table = (
    title: string,
    names: ContenderName[],
    cell: (name: ContenderName, load: LoadName) => string,
  ): void =>
    printTable(title, [
      ['', ...loads.map(labelOf)],
      ...names.map((name) => [
        CONTENDERS[name].label,
        ...loads.map((load) => (samples(name, load).length > 0 ? cell(name, load) : '')),
      ]),
    ]);

  table('Calls per second', only, (name, load) => figure(median(samples(name, load))));
  table('Latency in ms: median, p99', only, (name, load) =>
    (['p50Ms', 'p99Ms'] as const)
      .map((field) => figure(median(samples(name, load, field))))
      .join(', '),
  );
  const peers = only.filter((name) => PEERS.includes(name));
  if (only.includes('keelson') && peers.length > 0) {
    table(
      "Keelson's rate as a multiple of a peer's: by the medians (in each round)",
      peers,
      (name, load) => ratio(samples('keelson', load), samples(name, load)),
    );
  }
  if (loads.includes('many') && loads.includes('hot')) {
    printTable('Many keys as a multiple of one key', [
      ['', 'By the medians (in each round)'],
      ...only.map((name) => [
        CONTENDERS[name].label,
        ratio(samples(name, 'many'), samples(name, 'hot')),
      ]),
    ]);
  }
  if (!chart) return;
  const groups = loads.map((load) => ({
    label: labelOf(load),
    bars: only
      .filter((name) => name === 'keelson' || PEERS.includes(name))
      .map((name) => ({ label: CONTENDERS[name].label, value: median(samples(name, load)) })),
  }));
  writeFileSync(chart, drawChart('Calls per second, with every write synced', groups));
}

function ratio(ours: number[], theirs: number[]): string {
  const each = ours.map((rate, at) => figure(rate / theirs[at]!));
  return `${figure(median(ours) / median(theirs))}× (${each.join(', ')})`;
}

async function measure(
  contender: Contender,
  keys: string[],
  { loads, durationMs }: Options,
): Promise<Round> {
  try {
    const counters = new Counters(contender.open);
    await counters.touch(keys);
    // Until then, most contenders are still compiling their hot code.
    await counters.run({ connections: 64, keys, durationMs: 2 * durationMs });
    const round: Round = {};
    for (const load of loads) {
      const rate = await LOADS[load].measure({
        counters,
        routes: contender.routes,
        keys,
        durationMs,
      });
      if (rate) round[load] = rate;
    }
    await counters.check();
    return round;
  } finally {
    await contender.stop();
  }
}
