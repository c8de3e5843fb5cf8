import { join, resolve } from 'node:path';
import type { RunningService, ServiceSettings } from '@keelson/bus';
import type { Format } from '../frame/options';
import { fields, formatResult } from '../frame/output';
import { planOf } from '../settings/plan';
import { readSettings, type Flags } from '../settings/read';
import { DEFAULT_DATA } from '../settings/table';
import { clearEndpoints, lockFolder, withoutLogin, writeEndpoints } from './data-folder';
import { startEmbedded } from './embedded';
import { live, type Lifetime } from './lifetime';
import { SERVICE_NAMES } from './names';
import { loadService, type Starter } from './services';

export async function up(flags: Flags & { example?: boolean; format?: Format }): Promise<never> {
  const settings = readSettings(flags, process.env);
  const plan = planOf(settings);
  const folder = resolve(settings.get('data') ?? DEFAULT_DATA);

  return live('keelson', plan, async (lifetime) => {
    lockFolder(folder, lifetime);
    clearEndpoints(folder);
    const example = flags.example ? await import('./example') : undefined;
    const storeFolder = settings.isSet('nats') ? undefined : join(folder, 'nats');
    const [definition, servers, starters] = await Promise.all([
      example?.buildExample(folder),
      storeFolder ? startEmbedded(storeFolder, settings, lifetime) : plan.bus.servers,
      Promise.all(SERVICE_NAMES.map((name) => loadService(name, settings, plan))),
    ]);
    const shared = { ...lifetime.shared, bus: { ...plan.bus, servers, storeFolder } };
    const services = await startAll(starters, shared, lifetime);
    const endpoints = Object.fromEntries([
      ...services.flatMap((service) => Object.entries(service.endpoints)),
      ['nats', withoutLogin(servers[0]!)],
    ]) as Record<string, string>;
    if (shared.signal.aborted) return;

    await example?.deployExample(definition!, shared.bus);
    const advice = example?.exampleCommands(reachable(endpoints.http!)) ?? '';
    writeEndpoints(folder, endpoints, lifetime);
    const text = (): string =>
      `Keelson is ready. Its data is in ${folder}\n\n${fields(endpoints)}\n\nThe console is at ${reachable(endpoints.admin!)}/\n${advice}`;
    console.log(formatResult(endpoints, flags.format ?? 'text', text));
  });
}

/** The address that stands for every interface leads nowhere in a browser. */
function reachable(url: string): string {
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
