import {
  startService,
  type RunningService,
  type Service,
  type ServiceSettings,
} from '@keelson/bus';
import { gatewayOptionsOf, type Plan } from '../settings/plan';
import type { Settings } from '../settings/read';
import type { ServiceName } from './names';
import { watchingStore } from './store-watch';

export type Starter = (settings: ServiceSettings) => Promise<RunningService>;

/** Checks the service's own settings and loads its code; a process loads no other service's. */
export async function loadService(
  name: ServiceName,
  settings: Settings,
  { threads, isDevelopment, clockShift }: Plan,
): Promise<Starter> {
  switch (name) {
    case 'gateway': {
      const options = { ...gatewayOptionsOf(settings), hasClockShift: clockShift !== undefined };
      return starter((await import('@keelson/gateway')).gateway, options);
    }
    case 'rib-compiler':
      return starter((await import('@keelson/rib-compiler')).ribCompiler, undefined);
    case 'component-registry':
      return starter((await import('@keelson/component-registry')).componentRegistry, {
        keepsTranspiler: isDevelopment,
      });
    case 'worker-executor':
      return starter(watchingStore((await import('@keelson/worker-executor')).workerExecutor), {
        threads,
        isVerbose: isDevelopment,
        clockShift,
      });
    case 'riap-meta':
      return starter((await import('@keelson/riap-meta')).riapMeta, undefined);
  }
}

function starter<Options>(service: Service<Options>, options: Options): Starter {
  return (settings) => startService(service, settings, options);
}
