import { randomInt } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { installedPath } from '@keelson/bus';
import { Command, Option } from 'commander';
import { section, wholeNumber } from './command';
import { KINDS, type KindName } from './faults';
import { runChaos, type Report } from './run';

const SHOWN_FAILURES = 30;

const { json, ...options } = new Command('npm run chaos --')
  .description('Break a three-node Keelson under load, then check what its clients saw')
  .option('--seed <number>', 'repeats the faults and moves of a run', wholeNumber, randomInt(1e6))
  .option('--faults <count>', 'how many to inflict', wholeNumber, 2 * Object.keys(KINDS).length)
  .addOption(
    new Option('--kinds <kind...>', 'the faults to choose from')
      .choices(Object.keys(KINDS))
      .default(Object.keys(KINDS), 'all'),
  )
  .option('--json', 'print the report as JSON')
  .parse()
  .opts<{ seed: number; faults: number; kinds: KindName[]; json?: boolean }>();

function describe(report: Report): string {
  const { seed, seconds, workers, failures } = report;
  return [
    ...section('faults', report.faults),
    ...section('requests', report.requests),
    ...section('operations checked', report.operations),
    ...section('deliveries of triggers', report.triggers),
    ...section('errors seen by callers', report.errors),
    `${report.logged} appends to shared logs`,
    ...failures.slice(0, SHOWN_FAILURES),
    failures.length > 0
      ? `FAILED: seed ${seed} gave ${failures.length} failures`
      : `passed: seed ${seed}, ${seconds} s, and the histories of all ${workers} workers are linearizable`,
  ].join('\n');
}

// By way of `exit`, which ends every process that the run started.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit(1));

mkdirSync(installedPath('.cache', 'chaos'), { recursive: true });
const folder = mkdtempSync(installedPath('.cache', 'chaos', `seed-${options.seed}-`));
console.error(`seed ${options.seed}; logs and the history stay in ${folder} if the run fails`);
const report = await runChaos({ ...options, folder, onProgress: console.error });
console.log(json ? JSON.stringify(report) : describe(report));
if (report.failures.length === 0) rmSync(folder, { recursive: true });
process.exitCode = report.failures.length === 0 ? 0 : 1;
