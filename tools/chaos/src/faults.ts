// What goes wrong, and when. The whole plan follows from the seed.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Cut } from '@keelson/testing';
import type { Random } from './random';
import type { System } from './system';

type Mend = () => Promise<unknown> | void;

interface Process {
  pid(): number;
  start(): Promise<void>;
  stop(signal: NodeJS.Signals): Promise<void>;
}

interface Kind {
  /** No two faults of a round strike the same target. */
  targets: string[];
  /** A fault lasts for up to this long. */
  longestMs: number;
  strike(system: System, number: number): Promise<Mend> | Mend;
}

const GROUPS = {
  executor: { count: 3, of: (system: System) => system.executors },
  gateway: { count: 2, of: (system: System) => system.gateways },
  nats: { count: 3, of: (system: System) => system.cluster.nodes },
};
type Group = keyof typeof GROUPS;

const targetsIn = (group: Group): string[] =>
  Array.from({ length: GROUPS[group].count }, (_, number) => `${group} ${number}`);

/** Long enough that some faults outlast a lease, a connection's pings or an election, and some not. */
const SILENCE_MS = 9_000;
/** Long enough for the others to elect a leader and write, while the old one has yet to give up. */
const PARTITION_MS = 14_000;
const ABSENCE_MS = 4_000;

async function end(processes: Process[], signal: NodeJS.Signals): Promise<Mend> {
  await Promise.all(processes.map((each) => each.stop(signal)));
  return () => Promise.all(processes.map((each) => each.start()));
}

const ending = (group: Group, signal: NodeJS.Signals): Kind => ({
  targets: targetsIn(group),
  longestMs: ABSENCE_MS,
  strike: (system, number) => end([GROUPS[group].of(system)[number]!], signal),
});

const freezing = (group: Group): Kind => ({
  targets: targetsIn(group),
  longestMs: SILENCE_MS,
  strike(system, number) {
    const pid = GROUPS[group].of(system)[number]!.pid();
    process.kill(pid, 'SIGSTOP');
    return () => void process.kill(pid, 'SIGCONT');
  },
});

const cutting = (group: 'executor' | 'gateway', how: Cut): Kind => ({
  targets: targetsIn(group),
  longestMs: how === 'stall' ? SILENCE_MS : ABSENCE_MS,
  strike: (system, number) => GROUPS[group].of(system)[number]!.entrance.cut(how),
});

const isolating = (how: Cut): Kind => ({
  targets: targetsIn('nats'),
  longestMs: PARTITION_MS,
  strike: (system, number) => system.cluster.nodes[number]!.isolate(how),
});

export const KINDS = {
  'kill-executor': ending('executor', 'SIGKILL'),
  'kill-gateway': ending('gateway', 'SIGKILL'),
  'kill-nats': ending('nats', 'SIGKILL'),
  'freeze-executor': freezing('executor'),
  'freeze-gateway': freezing('gateway'),
  'freeze-nats': freezing('nats'),
  'reset-executor': cutting('executor', 'reset'),
  'reset-gateway': cutting('gateway', 'reset'),
  'reset-nats': isolating('reset'),
  'stall-executor': cutting('executor', 'stall'),
  'stall-gateway': cutting('gateway', 'stall'),
  'stall-nats': isolating('stall'),
  'stop-executor': ending('executor', 'SIGTERM'),
  'stop-gateway': ending('gateway', 'SIGTERM'),
  'stop-nats': ending('nats', 'SIGTERM'),
  'join-executor': {
    targets: ['executor 3'],
    longestMs: ABSENCE_MS,
    async strike({ spare }) {
      await spare.start();
      return () => spare.stop('SIGTERM');
    },
  },
} satisfies Record<string, Kind>;

export type KindName = keyof typeof KINDS;

export interface Fault {
  kind: KindName;
  target: string;
  /** From the start of its round. */
  delayMs: number;
  durationMs: number;
}

/** Faults that overlap. Two on NATS nodes cost the cluster its quorum. */
export type Round = Fault[];

const MAX_OVERLAP = 4;
const MAX_DELAY_MS = 2_000;
const SHORTEST_MS = 200;

/** Kinds are dealt like cards, so each comes up once before any comes up again. */
export function planFaults(random: Random, kinds: KindName[], count: number): Round[] {
  const deck: KindName[] = [];
  while (deck.length < count) deck.push(...random.shuffle(kinds));
  const rounds: Round[] = [];
  let room = 0;
  for (const kind of deck.slice(0, count)) {
    const { targets, longestMs } = KINDS[kind];
    const taken = rounds.at(-1)?.map(({ target }) => target) ?? [];
    let free = targets.filter((target) => !taken.includes(target));
    // One of each group is spared, or a round would only wait for it to come back.
    if (room === 0 || free.length < Math.min(2, targets.length)) {
      rounds.push([]);
      room = random.between(1, MAX_OVERLAP);
      free = targets;
    }
    room--;
    rounds.at(-1)!.push({
      kind,
      target: random.pick(free),
      delayMs: random.between(0, MAX_DELAY_MS),
      durationMs: random.between(SHORTEST_MS, longestMs),
    });
  }
  return rounds;
}

/** Resolves once every fault of the round is mended. */
export async function inflict(
  system: System,
  round: Round,
  onStrike: (fault: Fault) => void,
): Promise<void> {
  const results = await Promise.allSettled(
    round.map(async (fault) => {
      await sleep(fault.delayMs);
      onStrike(fault);
      const mend = await KINDS[fault.kind].strike(system, Number(fault.target.split(' ')[1]));
      await sleep(fault.durationMs);
      await mend();
    }),
  );
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}
