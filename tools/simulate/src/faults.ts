// The faults that strike a whole process or the store, and last for a while.
import type { Member, System } from './system';
import { STEP_FAULTS, type StepFault } from './world';

export const MAX_FAULT_MS = 6_000;
/** Well inside what the engine allows for, and more than any timeout of its own. */
const MAX_SKEW_MS = 60_000;

/** Gives whom it struck. */
type Fault = (system: System, untilMs: number) => string | undefined;

function anyMember({ world, executors, gateways }: System): Member {
  return world.dice.pick([...executors, ...executors, ...gateways]);
}

const onMember =
  (strike: (member: Member, untilMs: number, system: System) => unknown): Fault =>
  (system, untilMs) => {
    const member = anyMember(system);
    strike(member, untilMs, system);
    return member.name;
  };

/** Callers must see nothing of these. */
const GENTLE_FAULTS: Record<string, Fault> = {
  join: (system) =>
    system.executors.size <= system.shape.executors ? system.startExecutor().name : undefined,
  stop({ world, executors }) {
    const executor = world.dice.pick([...executors]);
    void executor?.stop();
    return executor?.name;
  },
};

const FAULTS: Record<string, Fault> = {
  ...GENTLE_FAULTS,
  crash: onMember((member) => member.crash()),
  freeze: onMember(
    ({ machine }, untilMs) => (machine.frozenMs = Math.max(machine.frozenMs, untilMs)),
  ),
  'skewed clock': onMember(
    ({ machine }, _, { world }) => (machine.skewMs = world.dice.between(-MAX_SKEW_MS, MAX_SKEW_MS)),
  ),
  'lost connection': onMember((member, untilMs, { world }) => {
    member.machine.disconnectedMs = untilMs;
    for (const process of member.processes()) {
      process.after(untilMs - world.timeline.nowMs + 1, () =>
        process.onReconnect.forEach((hear) => hear()),
      );
    }
  }),
  'cut-off leader': onMember(
    ({ machine }, untilMs, { disk }) =>
      (machine.cutOff = { untilMs, version: disk.streams.version }),
  ),
  'split ownership'({ world, executors, gateways }, untilMs) {
    const side = [world.dice.pick([...executors]), world.dice.pick(gateways)].filter(Boolean);
    // Leases take a while to lapse.
    for (const { machine } of side) machine.splitMs = untilMs + 1_500;
    return side.map(({ name }) => name).join(' and ');
  },
  'full store'({ disk, world }, untilMs) {
    disk.fullMs = (world.timeline.nowMs + untilMs) / 2;
    return 'the store';
  },
};

/** Some kinds of fault, at some rates: with all of them at once, the rarer orders never come up. */
export async function inflictFaults(
  system: System,
  forMs: number,
  isGentle: boolean,
): Promise<void> {
  const { world } = system;
  const { dice, timeline } = world;
  const kinds = Object.entries(isGentle ? GENTLE_FAULTS : FAULTS).filter(
    () => isGentle || dice.chance(0.6),
  );
  for (const [fault, rate] of isGentle ? [] : Object.entries(STEP_FAULTS)) {
    if (dice.chance(0.6)) world.rates[fault as StepFault] = dice.between(0, rate);
  }
  const pauseMs = dice.between(500, 4_000);
  for (const endMs = timeline.nowMs + forMs; timeline.nowMs < endMs;) {
    await timeline.sleep(dice.between(0, pauseMs));
    const [name, fault] = dice.pick(kinds) ?? [];
    const who = fault?.(system, timeline.nowMs + dice.between(0, MAX_FAULT_MS));
    if (who) world.inflict(name!, who);
  }
  world.rates = {};
}
