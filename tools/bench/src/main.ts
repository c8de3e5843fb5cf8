import { availableParallelism, cpus, totalmem } from 'node:os';
import { formatBytes } from '@keelson/types';
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { CONTENDERS, type ContenderName } from './contenders';
import { buildCounter } from './contenders/keelson';
import { installPeers } from './contenders/peers';
import { LOADS, type LoadName } from './loads';
import { isInNamespace, rerunInNamespace } from './namespace';
import type { Options } from './options';
import { progress } from './report';
import { failover } from './suites/failover';
import { growth } from './suites/growth';
import { history } from './suites/history';
import { latency } from './suites/latency';
import { memory } from './suites/memory';
import { million } from './suites/million';
import { population } from './suites/population';
import { price } from './suites/price';
import { push } from './suites/push';
import { rewinding } from './suites/rewinding';
import { throughput } from './suites/throughput';
import { timers } from './suites/timers';
import { transfers } from './suites/transfers';
import { wake } from './suites/wake';

const SUITES = {
  throughput,
  latency,
  growth,
  memory,
  wake,
  rewinding,
  price,
  failover,
  population,
  history,
  million,
  timers,
  push,
  transfers,
};

function positive(text: string): number {
  if (Number(text) > 0 && Number(text) <= 600) return Number(text);
  throw new InvalidArgumentError('It must be above 0, and at most 600.');
}

function size(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 100 && Number(text) <= 10_000_000) return Number(text);
  throw new InvalidArgumentError('It must be a whole number from 100 to 10000000.');
}

const command = new Command('npm run bench --')
  .description('Measures Keelson, and Restate and workerd beside it. Prints Markdown.')
  .addArgument(new Argument('[suites...]', 'by default, all').choices(Object.keys(SUITES)))
  .addOption(
    new Option('--only <names...>', 'contenders for `throughput`').choices(Object.keys(CONTENDERS)),
  )
  .addOption(
    new Option('--loads <names...>', 'loads for `throughput`')
      .choices(Object.keys(LOADS))
      .default(Object.keys(LOADS), 'all'),
  )
  .option(
    '--size <count>',
    'calls in `history`, workers in `million`, timers in `timers`, up to 10000 followers in `push`',
    size,
    1_000_000,
  )
  .option('--rounds <count>', 'measurements to take the median of', positive, 3)
  .option('--seconds <count>', 'the length of one measurement', positive, 4)
  .option('--components <files...>', 'other guests for `price`, which calls each `func() -> u32`')
  .option('--chart <file>', 'write the chart of `throughput` as SVG')
  .parse();

const flags = command.opts<{
  only?: string[];
  loads: LoadName[];
  size: number;
  rounds: number;
  seconds: number;
  components?: string[];
  chart?: string;
}>();
const suites = (
  command.args.length > 0 ? command.args : Object.keys(SUITES)
) as (keyof typeof SUITES)[];
const only = (flags.only ?? Object.keys(CONTENDERS)) as ContenderName[];
const options: Options = { ...flags, only, durationMs: flags.seconds * 1000 };

if (!isInNamespace()) {
  const wantsPeers = only.includes('restate') || only.includes('workerd');
  if (suites.includes('throughput') && wantsPeers) installPeers();
  const code = rerunInNamespace();
  if (code !== undefined) process.exit(code);
  progress(
    'no network namespace can be made (it takes Linux, `unshare` and `ip`): Restate is left out',
  );
  options.only = only.filter((name) => name !== 'restate');
}

await buildCounter();
const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${formatBytes(totalmem())}`;
console.log(`# ${machine}, Node ${process.versions.node}`);
for (const suite of suites) {
  progress(suite);
  await SUITES[suite](options);
}
