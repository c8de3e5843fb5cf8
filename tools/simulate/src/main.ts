import { randomInt } from 'node:crypto';
import { section, wholeNumber } from '@keelson/chaos';
import { Command } from 'commander';
import { simulate } from './simulate';
import { describeFailure } from './trace';

const { seed, faults, episode } = new Command('npm run simulate --')
  .description(
    'Break the engine on a seeded clock, network and store, and check what its clients saw',
  )
  .option('--seed <number>', 'repeats a run exactly', wholeNumber, randomInt(1e6))
  .option('--faults <count>', 'how many to inflict, at least', wholeNumber, 10_000)
  .option('--episode <number>', 'runs only this episode of the seed', wholeNumber)
  .parse()
  .opts<{ seed: number; faults: number; episode?: number }>();

const startedMs = performance.now();
const report = await simulate(seed, episode === undefined ? faults : 0, episode);
const { failed, episodes } = report;
const lines = failed
  ? [
      ...describeFailure(failed.world),
      `FAILED: repeat it with \`npm run simulate -- --seed ${seed} --episode ${failed.episode}\``,
    ]
  : [
      ...section('faults', report.faults),
      ...section('operations checked', report.operations),
      `passed: seed ${seed}, ${episodes} episodes`,
    ];
console.error(`${((performance.now() - startedMs) / 1000).toFixed(1)} s`);
console.log([...lines, report.digest].join('\n'));
process.exitCode = failed ? 1 : 0;
