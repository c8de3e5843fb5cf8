// Runs this gateway's share of the deployed triggers. Sharing them only saves work: two gateways
// that run one trigger make the same calls under the same keys, until one finds its place taken.
import { hash } from 'node:crypto';
import { firstOfEachApi, REPORT_MS, triggersOf } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import type { LiveApi } from '../apis/live-api';
import { followCron } from './cron';
import type { LiveTrigger, TriggerPorts } from './ports';
import { pause, PlaceTakenError, Run } from './run';
import { followStream } from './stream';

export type { LiveApi, TriggerPorts };

/** A gateway that has not reported for this long loses its share. */
const SILENCE_MS = 3 * REPORT_MS;
const RESTART_MS = 1_000;

interface Running {
  api: LiveApi;
  stopper: AbortController;
  ended: Promise<void>;
}

/** Gives a function that stops them, and resolves when their places are stored. */
export function shareTriggers(ports: TriggerPorts): () => Promise<void> {
  const { clock, deployments } = ports;
  /** When each other gateway was last heard. */
  const others = new Map<string, number>();
  /** By API and name. One that has been stopped stays until it has ended. */
  const running = new Map<string, Running>();
  let deployed = new Map<string, LiveTrigger>();

  function isOwn(id: string): boolean {
    const own = hash('sha256', `${ports.id} ${id}`);
    return others.keys().every((other) => hash('sha256', `${other} ${id}`) < own);
  }

  function share(): void {
    const since = clock.elapsedMs() - SILENCE_MS;
    for (const [id, heardAt] of others) if (heardAt < since) others.delete(id);
    for (const [id, { api, stopper }] of running) {
      if (deployed.get(id)?.api !== api || !isOwn(id)) stopper.abort();
    }
    for (const [id, live] of deployed) {
      if (running.has(id) || !isOwn(id)) continue;
      const stopper = new AbortController();
      const ended = keepRunning(ports, live, stopper.signal).then(() => {
        running.delete(id);
        share();
      });
      running.set(id, { api: live.api, stopper, ended });
    }
  }

  function look(): void {
    deployed = new Map();
    for (const api of firstOfEachApi(deployments.all())) {
      for (const [name, trigger] of triggersOf(api.definition)) {
        const log = ports.log.child({ api: api.id, trigger: name });
        deployed.set(`${api.id} ${name}`, { api, name, trigger, log });
      }
    }
    share();
  }

  const stops = [
    ports.onReport(({ id, leaving, runsTriggers }) => {
      if (id === ports.id || !runsTriggers) return;
      if (leaving) others.delete(id);
      else others.set(id, clock.elapsedMs());
    }),
    clock.every(REPORT_MS / 2, share),
    deployments.onChange(look),
  ];
  look();

  return async () => {
    for (const stop of stops) stop();
    deployed.clear();
    share();
    await Promise.all(running.values().map((each) => each.ended));
  };
}

/** After any failure, it starts again from the stored place. */
async function keepRunning(
  ports: TriggerPorts,
  live: LiveTrigger,
  signal: AbortSignal,
): Promise<void> {
  const { trigger, log } = live;
  for (let lastFailure = ''; !signal.aborted;) {
    try {
      const run = await Run.claim(ports, live, signal);
      await run.through(() =>
        'cron' in trigger ? followCron(run, trigger) : followStream(run, trigger),
      );
    } catch (error) {
      const { message } = error as Error;
      if (!signal.aborted && message !== lastFailure && !(error instanceof PlaceTakenError)) {
        log.warn(error instanceof RiapError ? {} : { err: error }, `a trigger paused: ${message}`);
      }
      lastFailure = message;
    }
    await pause(ports.clock, RESTART_MS, signal);
  }
}
