// NATS and all five services in this process.
import { join } from 'node:path';
import type { BusOptions, RunningService, ServiceSettings } from '@keelson/bus';
import { fields } from '../frame/output';
import { openSession, type Session } from '../frame/session';
import type { Plan } from '../settings/plan';
import type { Settings } from '../settings/read';
import { withoutLogin } from './data-folder';
import { startEmbedded } from './embedded';
import type { Lifetime } from './lifetime';
import { SERVICE_NAMES } from './names';
import { loadService, type Starter } from './services';

export interface Whole {
  endpoints: Record<string, string>;
  bus: BusOptions;
}

/** The caller holds the folder. */
export async function startWhole(
  folder: string,
  settings: Settings,
  plan: Plan,
  lifetime: Lifetime,
): Promise<Whole> {
  const storeFolder = settings.isSet('nats') ? undefined : join(folder, 'nats');
  const [servers, starters] = await Promise.all([
    storeFolder ? startEmbedded(storeFolder, settings, lifetime) : plan.bus.servers,
    Promise.all(SERVICE_NAMES.map((name) => loadService(name, settings, plan))),
  ]);
  const bus = { ...plan.bus, servers, storeFolder };
  const services = await startAll(starters, { ...lifetime.shared, bus }, lifetime);
  const endpoints = Object.fromEntries([
    ...services.flatMap((service) => Object.entries(service.endpoints)),
    ['nats', withoutLogin(servers[0]!)],
  ]) as Record<string, string>;
  return { endpoints, bus };
}

/** Over NATS, so that neither a token nor a certificate is in the way. */
export function sessionOn({ bus }: Whole): Session {
  return openSession({ url: bus.servers.join(',') }, bus);
}

export function describeReady(folder: string, endpoints: Record<string, string>): string {
  return `Keelson is ready. Its data is in ${folder}\n\n${fields(endpoints)}\n\nThe console is at ${reachable(endpoints.admin!)}/\n`;
}

/** The address that stands for every interface leads nowhere in a browser. */
export function reachable(url: string): string {
  return url.replace(/\/\/(?:0\.0\.0\.0|\[::\])/, '//localhost');
}

/** They stop one by one, the gateway first, so that what it has accepted is still answered. */
async function startAll(
  starters: Starter[],
  shared: ServiceSettings,
  lifetime: Lifetime,
): Promise<RunningService[]> {
  const starts = starters.map((start) => start(shared));
  for (const start of starts) start.catch(lifetime.fail);
  for (const outcome of (await Promise.allSettled(starts)).toReversed()) {
    if (outcome.status === 'fulfilled') lifetime.onStop(() => outcome.value.stop());
  }
  return Promise.all(starts);
}
