// A server process from its start to its exit.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLog, type ServiceSettings } from '@keelson/bus';
import type { Logger } from 'pino';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { reportFailure } from '../frame/failure';
import type { Plan } from '../settings/plan';
import { misspeltVariables } from '../settings/read';

export interface Lifetime {
  log: Logger;
  /** What each service is started with. Its signal aborts when the process is told to stop. */
  shared: ServiceSettings & { signal: AbortSignal };
  /** Adds a step to the stop. Steps run last first. */
  onStop(step: () => unknown): void;
  /** Stops the process, with this as its message and exit code 1. */
  fail(error: Error): void;
}

/** One Ctrl-C arrives twice: from the terminal, and through the launcher. */
const ECHO_MS = 1_000;

/** Runs `start`, waits for a signal, drains within the bound, and exits. */
export async function live(
  name: string,
  plan: Plan,
  start: (lifetime: Lifetime) => Promise<void>,
): Promise<never> {
  const log = createLog(name, plan.log);
  for (const warning of misspeltVariables(process.env)) log.warn(warning);
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });

  const stop = new AbortController();
  const stopped = once(stop.signal, 'abort');
  const steps: (() => unknown)[] = [];
  let exitCode = 0;
  const fail = (error: unknown): void => {
    if (stop.signal.aborted) return;
    exitCode = reportFailure(error);
    stop.abort();
  };

  let firstSignalAt: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      firstSignalAt ??= performance.now();
      if (signal === 'SIGINT' && performance.now() - firstSignalAt > ECHO_MS) process.exit(1);
      if (!stop.signal.aborted) log.info({ signal }, 'draining');
      stop.abort();
    });
  }

  const shared = {
    bus: plan.bus,
    limits: plan.limits,
    log: plan.log,
    metrics,
    signal: stop.signal,
  };
  const started = start({ log, shared, onStop: (step) => steps.push(step), fail }).catch(fail);
  await stopped;

  const drain = async (): Promise<boolean> => {
    await started;
    for (const step of steps.toReversed()) {
      try {
        await step();
      } catch (err) {
        log.error({ err }, 'a step of the stop failed');
        exitCode ||= 1;
      }
    }
    return true;
  };
  if (!(await Promise.race([drain(), sleep(plan.drainMs, false)]))) {
    log.error(`requests were still under way after ${plan.drainMs} ms (--drain-ms); stopping now`);
    exitCode ||= 1;
  }
  process.exit(exitCode);
}
