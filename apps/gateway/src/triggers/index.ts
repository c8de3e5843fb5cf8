// Runs this gateway's share of the deployed triggers. Sharing them only saves work: two gateways
// that run one trigger make the same calls under the same keys, until one finds its place taken.
import { hash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstOfEachApi, REPORT_MS, rolloutSubjects, triggersOf } from '@keelson/api';
import type { GatewayReport } from '@keelson/api';
import { decodeJson } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { LiveApi } from '../apis/live-api';
import type { Gateway, Listener } from '../context';
import { followCron } from './cron';
import { triggerMetrics } from './metrics';
import { PlaceTakenError, Run, type LiveTrigger } from './run';
import { followStream } from './stream';

/** A gateway that has not reported for this long loses its share. */
const SILENCE_MS = 3 * REPORT_MS;
const RESTART_MS = 1_000;
/** A call that takes longer is found again, under its key, by whoever goes on. */
const CLOSE_MS = 2_000;

interface Running {
  api: LiveApi;
  stopper: AbortController;
  ended: Promise<void>;
}

export async function openTriggers(gateway: Gateway): Promise<Listener> {
  const { bus, deployments } = gateway;
  const metrics = triggerMetrics(gateway.metrics);
  /** When each other gateway was last heard. */
  const others = new Map<string, number>();
  /** By API and name. One that has been stopped stays until it has ended. */
  const running = new Map<string, Running>();
  let deployed = new Map<string, LiveTrigger>();

  function isOwn(id: string): boolean {
    const own = hash('sha256', `${gateway.id} ${id}`);
    return others.keys().every((other) => hash('sha256', `${other} ${id}`) < own);
  }

  function share(): void {
    const since = performance.now() - SILENCE_MS;
    for (const [id, heardAt] of others) if (heardAt < since) others.delete(id);
    for (const [id, { api, stopper }] of running) {
      if (deployed.get(id)?.api !== api || !isOwn(id)) stopper.abort();
    }
    for (const [id, live] of deployed) {
      if (running.has(id) || !isOwn(id)) continue;
      const stopper = new AbortController();
      const ended = keepRunning(gateway, live, stopper.signal).then(() => {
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
        const log = gateway.log.child({ api: api.id, trigger: name });
        deployed.set(`${api.id} ${name}`, {
          api,
          name,
          trigger,
          log,
          count: metrics(api.id, name),
        });
      }
    }
    share();
  }

  const reports = bus.connection.subscribe(rolloutSubjects(bus).report, {
    callback(error, message) {
      if (error) return;
      const { id, leaving, runsTriggers } = decodeJson<GatewayReport>(message.data);
      if (id === gateway.id || !runsTriggers) return;
      if (leaving) others.delete(id);
      else others.set(id, performance.now());
    },
  });
  const timer = setInterval(share, REPORT_MS / 2).unref();
  const stopHearing = deployments.onChange(look);
  look();

  return {
    endpoints: {},
    async close() {
      clearInterval(timer);
      stopHearing();
      reports.unsubscribe();
      deployed.clear();
      share();
      const ended = Promise.all(running.values().map((each) => each.ended));
      await Promise.race([ended, sleep(CLOSE_MS, undefined, { ref: false })]);
    },
  };
}

/** After any failure, it starts again from the stored place. */
async function keepRunning(
  gateway: Gateway,
  live: LiveTrigger,
  signal: AbortSignal,
): Promise<void> {
  const { trigger, log } = live;
  for (let lastFailure = ''; !signal.aborted;) {
    try {
      const run = await Run.claim(gateway, live, signal);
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
    await sleep(RESTART_MS, undefined, { signal }).catch(() => {});
  }
}
