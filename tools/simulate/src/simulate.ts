// A run is a series of episodes. Each has a new system of another shape, and other kinds of fault.
import { createHash } from 'node:crypto';
import { defaultLimits } from '@keelson/types';
import { Bank } from './bank';
import { Dice } from './dice';
import { inflictFaults, MAX_FAULT_MS } from './faults';
import { MAX_LATE_MS } from './network';
import { Streams } from './streams';
import { System, type Shape } from './system';
import { Triggers } from './triggers';
import { verify } from './verify';
import { Workload } from './workload';
import { World } from './world';

export interface Report {
  episodes: number;
  faults: Record<string, number>;
  operations: Record<string, number>;
  /** Of all that happened. */
  digest: string;
  /** The run ends at the first episode that fails. */
  failed?: { episode: number; world: World };
}

const FAULTY_MS = 15_000;
const LIMIT_MS = 1_800_000;
/** Every so many episodes, executors only join and stop. */
const GENTLE_EVERY = 8;
const BANKING_SHARE = 0.5;
const TRIGGERED_SHARE = 0.5;

export async function simulate(seed: number, faults: number, firstEpisode = 0): Promise<Report> {
  const digest = createHash('sha256');
  const report: Report = { episodes: 0, faults: {}, operations: {}, digest: '' };
  let total = 0;
  do {
    const episode = firstEpisode + report.episodes++;
    const world = new World(new Dice(`${seed}/${episode}`));
    const isGentle = episode % GENTLE_EVERY === GENTLE_EVERY - 1;
    await world.timeline
      .run(play(world, isGentle, report.operations), LIMIT_MS)
      .catch((error: Error) => world.fail(error.stack ?? error.message));
    for (const { atMs, text, page = '' } of world.trace)
      digest.update(`${atMs} ${text}`).update(page);
    for (const [kind, count] of Object.entries(world.faults)) {
      report.faults[kind] = (report.faults[kind] ?? 0) + count;
      total += count;
    }
    if (world.failures.length > 0) report.failed = { episode, world };
  } while (total < faults && !report.failed);
  return { ...report, digest: digest.digest('hex') };
}

async function play(world: World, isGentle: boolean, tally: Record<string, number>): Promise<void> {
  const { dice, timeline } = world;
  // Small messages send pages and snapshots to blobs.
  const disk = { streams: new Streams(), maxMessageBytes: dice.pick([700, 1e6, 1e6]), fullMs: 0 };
  const system = new System(world, disk, drawShape(dice));
  const workload = new Workload(system, isGentle);
  const bank = dice.chance(BANKING_SHARE) ? new Bank(system, isGentle) : undefined;
  const triggers = dice.chance(TRIGGERED_SHARE)
    ? new Triggers(system, workload.operations)
    : undefined;
  const isOver = (): boolean => workload.isOver;
  const working = Promise.all([workload.run(), bank?.run(isOver), triggers?.run(isOver, isGentle)]);
  await inflictFaults(system, FAULTY_MS, isGentle);
  workload.isOver = true;
  await Promise.all([working, timeline.sleep(MAX_LATE_MS + MAX_FAULT_MS)]);
  await verify(system, workload.operations, isGentle, { bank, triggers });
  const add = (kind: string, count = 1): void => void (tally[kind] = (tally[kind] ?? 0) + count);
  for (const { outcome } of bank?.transfers.values() ?? []) add(`transfers ${outcome}`);
  if (bank) add('audits answered', bank.audits);
  if (triggers) add('messages for a trigger', triggers.published.length);
  if (triggers) add('runs of a cron', triggers.runs.size);
  for (const { type, outcome } of workload.operations) {
    add(outcome === 'done' ? `${type}s answered` : 'not answered, or refused');
  }
}

function drawShape(dice: Dice): Shape {
  // The small limits have workers evicted, and keys kept only for being recent.
  const small = { liveWorkers: dice.pick([1, 2, 2_000]), keysPerWorker: dice.pick([2, 10_000]) };
  const logBytes = dice.pick([4_000, 40_000, defaultLimits.logBytes]);
  return {
    limits: { ...defaultLimits, callMs: 10_000, logBytes, ...small },
    // Six clients are no crowd, so most episodes have workers share a log at once.
    sharingRules: { crowd: dice.pick([1, 1, 1, 4]), usesToWrite: dice.pick([1, 3]), usesToRead: 2 },
    settings: {
      keepHistoryMs: dice.pick([undefined, undefined, 1_000, 5_000]),
      // Long enough that workers expire only once all else has been checked.
      expireAfterMs: dice.chance(0.15) ? 500_000 : undefined,
    },
    executors: dice.pick([1, 2, 3]),
    threads: dice.pick([1, 1, 2]),
    canSnapshot: dice.chance(0.85),
  };
}
