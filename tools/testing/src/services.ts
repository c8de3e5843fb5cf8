import { startService, type RunningService, type Service } from '@keelson/bus';
import { defaultLimits, type Limits } from '@keelson/types';
import { Registry } from 'prom-client';

/** Starts a service inside the test's own process. `KEELSON_LOG_LEVEL` makes it say more. */
export function startTestService<Options>(
  service: Service<Options>,
  natsUrl: string,
  options: Options,
  limits: Partial<Limits> = {},
): Promise<RunningService> {
  return startService(
    service,
    {
      bus: { servers: [natsUrl] },
      limits: { ...defaultLimits, ...limits },
      log: { level: process.env.KEELSON_LOG_LEVEL ?? 'error', format: 'text' },
      metrics: new Registry(),
    },
    options,
  );
}
