// Particular faults under triggers. Each story ends with the demands of a random episode.
import { play } from './scenario';
import { Triggers } from './triggers';
import { verify } from './verify';

function scenario(title, story, limits?) {
  test(title, () =>
    play(
      title,
      async (stage) => {
        const operations = [];
        const triggers = new Triggers(stage.system, operations);
        const publish = (count) => Array.from({ length: count }, () => triggers.publish('w'));
        const untilSent = (value) =>
          stage.until(() => operations.some(({ values }) => values[0] === value));
        // Both gateways claim a trigger at first, and one that has lost it learns so from a message.
        await stage.world.timeline.sleep(5_000);
        publish(1);
        await stage.world.timeline.sleep(2_000);
        await story({ ...stage, triggers, publish, untilSent });
        await verify(stage.system, operations, false, { triggers });
      },
      limits,
    ),
  );
}

scenario(
  'a stream whose clock is set back is not taken for a new one',
  async ({ world, triggers, publish }) => {
    publish(2);
    triggers.stream.leader.machine.skewMs = -60_000;
    publish(2);
    await world.timeline.sleep(5_000);
    expect(world.trace.filter(({ text }) => text.endsWith('delivers w:2'))).toHaveLength(1);
  },
);

scenario(
  'a node that is behind makes a trigger skip nothing',
  async ({ world, publish, untilSent }) => {
    publish(7);
    await untilSent('w:6');
    world.rates['stream read from the past'] = 1;
    await world.timeline.sleep(1_000);
    world.rates = {};
    expect(world.trace.some(({ text }) => text.includes('ends before message 8'))).toBe(true);
  },
);

scenario(
  'a frozen gateway is replaced, and repeats no run when it thaws after the key has gone',
  async ({ system, world, triggers }) => {
    await world.timeline.sleep(500);
    const { text } = world.trace.findLast(
      ({ worker, text }) => worker === 'scheduled' && text.includes(' delivers '),
    );
    const frozen = system.gateways.find(({ name }) => text.startsWith(`${name} `));
    frozen.machine.frozenMs = world.timeline.nowMs + 60_000;
    const { size } = triggers.runs;
    await world.timeline.sleep(20_000);
    expect(triggers.runs.size).toBeGreaterThan(size);
    await world.timeline.sleep(50_000);
  },
  { keyLifetimeMs: 20_000 },
);

scenario('a cron waits on if the clock is set back', async ({ system, world, triggers }) => {
  await world.timeline.sleep(500);
  for (const { machine } of system.gateways) machine.skewMs = -10_000;
  const { size } = triggers.runs;
  await world.timeline.sleep(10_000);
  expect(triggers.runs.size).toBe(size);
});
