import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RiapError } from '@keelson/riap';
import type { Limits } from '@keelson/types';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import { connectBus, type Bus, type BusOptions } from './bus';
import { announce } from './discovery';
import { keelsonVersion } from './installation';
import { createLog, type LogOptions } from './log';
import { refuseOldNats } from './nats-version';
import { RiapServer } from './serve';

/** What every service is started with. */
export interface ServiceSettings {
  bus: BusOptions;
  limits: Limits;
  log: LogOptions;
  /** One per process, so `keelson up` shows all five services on one page. */
  metrics: Registry;
  /** Ends the wait for NATS. */
  signal?: AbortSignal;
}

export interface ServiceContext {
  /** Of this replica, for as long as it runs. */
  id: string;
  bus: Bus;
  server: RiapServer;
  /** As set, with `payloadBytes` lowered to what the NATS server carries. */
  limits: Limits;
  log: Logger;
  metrics: Registry;
  settings: ServiceSettings;
  /** Retries a step of start-up, such as opening a store, for as long as NATS is not ready. */
  untilReady<Result>(step: () => Promise<Result>): Promise<Result>;
}

export interface Started {
  /** A URL under the name of each listener. */
  endpoints?: Record<string, string>;
  /** Runs first at shutdown, to stop new work from coming. */
  leave?(): Promise<void>;
  /** Runs once every request on the bus has been answered. */
  stop?(): Promise<void>;
}

export interface Service<Options = void> {
  name: string;
  summary: string;
  start(context: ServiceContext, options: Options): Promise<Started>;
}

export interface RunningService {
  name: string;
  endpoints: Record<string, string>;
  isReady(): boolean;
  /** Drains, then disconnects. */
  stop(): Promise<void>;
}

const RETRY_MS = 250;
const REMINDER_MS = 10_000;

/** Starts a service. It waits for NATS, and for no other service, so any order will do. */
export async function startService<Options>(
  service: Service<Options>,
  settings: ServiceSettings,
  options: Options,
): Promise<RunningService> {
  const { name, summary } = service;
  const log = createLog(name, settings.log);

  async function untilReady<Result>(step: () => Promise<Result>): Promise<Result> {
    for (let warnedAt = -Infinity; ; await sleep(RETRY_MS, null, { signal: settings.signal })) {
      try {
        return await step();
      } catch (error) {
        if (!(error instanceof RiapError) || (error.status !== 503 && error.status !== 504)) {
          throw error;
        }
        if (performance.now() - warnedAt < REMINDER_MS) continue;
        warnedAt = performance.now();
        log.warn(`${error.message}; waiting`);
      }
    }
  }

  const bus = await untilReady(() => connectBus(settings.bus, name));
  const payloadBytes = Math.min(settings.limits.payloadBytes, bus.maxBodyBytes);
  const limits = { ...settings.limits, payloadBytes };
  const server = new RiapServer(bus, limits, log);
  const id = randomBytes(8).toString('hex');
  const { metrics } = settings;
  let started: Started;
  try {
    const { info } = bus.connection;
    if (info) refuseOldNats('The NATS server', info.version);
    const context = { id, bus, server, limits, log, metrics, settings, untilReady };
    started = await service.start(context, options);
    announce(bus, { name, id, version: keelsonVersion(), description: summary }, server.endpoints);
    await bus.connection.flush();
  } catch (error) {
    await bus.close();
    throw error;
  }
  bus.onReconnect(() => log.info('reconnected to NATS'));

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    await started.leave?.();
    await server.drain();
    await started.stop?.();
    await bus.close();
  };
  return {
    name,
    endpoints: started.endpoints ?? {},
    isReady: () => !stopping && bus.requester.connected,
    stop: () => (stopping ??= stop()),
  };
}
