// One worker named `w` on one executor, for tests of particular orders of events.
import type { Envelope, RiapRequest } from '@keelson/riap';
import {
  defaultLimits,
  type ComponentSettings,
  type JsonObject,
  type Limits,
} from '@keelson/types';
import { connectCaller } from './caller';
import { Dice } from './dice';
import { Streams } from './streams';
import { System } from './system';
import { lifecycle } from './workload';
import { World } from './world';

type Keys = Partial<RiapRequest>;

export interface Stage {
  system: System;
  world: World;
  send(request: RiapRequest): Promise<Envelope>;
  /** A function of `/lifecycle/`. `args` may name another worker. */
  act(operation: string, args?: JsonObject, keys?: Keys): Promise<Envelope>;
  call(name: string, value: string, keys?: Keys): Promise<Envelope>;
  enqueue(name: string, value: string): Promise<Envelope>;
  values(worker?: string): Promise<string[]>;
  until(holds: () => unknown): Promise<void>;
}

export const HOUR_MS = 3_600_000;

/** Rejects if the story does, or if the world notes a failure. */
export async function play(
  seed: string,
  story: (stage: Stage) => Promise<void>,
  limits: Partial<Limits> = {},
  settings: Partial<ComponentSettings> = {},
): Promise<void> {
  const world = new World(new Dice(seed));
  const disk = { streams: new Streams(), maxMessageBytes: 1e6, fullMs: 0 };
  const shape = {
    limits: { ...defaultLimits, ...limits },
    executors: 1,
    threads: 1,
    canSnapshot: true,
    settings,
  };
  const system = new System(world, disk, shape);
  const send = connectCaller(system, 'client', 10_000);
  const act: Stage['act'] = (operation, args, keys) => send(lifecycle(operation, 'w', args, keys));
  const stage: Stage = {
    system,
    world,
    send,
    act,
    call: (name, value, keys) => act('invoke', { function: name, params: [value] }, keys),
    enqueue: (name, value) => act('invoke', { function: name, params: [value], detach: true }),
    values: async (worker = 'w') =>
      ((await act('invoke', { worker, function: 'show' }))[2] as { values: string[] }).values,
    async until(holds) {
      while (!holds()) await world.timeline.sleep(0.5);
    },
  };
  await world.timeline.run(story(stage), 2 * HOUR_MS);
  if (world.failures.length > 0) throw new Error(world.failures.map(({ text }) => text).join('\n'));
}
