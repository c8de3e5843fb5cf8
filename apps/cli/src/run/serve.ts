import type { RunningService } from '@keelson/bus';
import { UsageError } from '../frame/usage-error';
import { planOf } from '../settings/plan';
import { readSettings, type Flags } from '../settings/read';
import { clearEndpoints, withoutLogin, writeEndpoints } from './data-folder';
import { openHealth } from './health';
import { live } from './lifetime';
import type { ServiceName } from './names';
import { loadService } from './services';

export async function serve(name: ServiceName, flags: Flags): Promise<never> {
  const settings = readSettings(flags, process.env);
  if (!settings.isSet('nats')) throw new UsageError('`serve` needs --nats URL, or KEELSON_NATS');
  const plan = planOf(settings);
  const folder = settings.get('data');
  if (folder) clearEndpoints(folder);

  return live(name, plan, async (lifetime) => {
    const { log, shared } = lifetime;
    const start = await loadService(name, settings, plan);
    const running: RunningService[] = [];
    const isReady = (): boolean => running.some((service) => service.isReady());
    const health = await openHealth(settings, lifetime, isReady);
    const service = await start(shared);
    running.push(service);
    lifetime.onStop(() => service.stop());

    const endpoints = { ...service.endpoints, health, nats: withoutLogin(plan.bus.servers[0]!) };
    if (folder) writeEndpoints(folder, endpoints, lifetime);
    log.info(endpoints, 'ready');
  });
}
