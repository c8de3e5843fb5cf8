// Tells the operator how full the store is, before it refuses anything.
import {
  jetstreamApi,
  measureStore,
  storeName,
  type Bus,
  type Service,
  type ServiceContext,
  type StoreUsage,
} from '@keelson/bus';
import { formatBytes } from '@keelson/types';
import { Gauge } from 'prom-client';

interface StreamPage {
  streams: { config: { name: string; max_bytes: number }; state: { bytes: number } }[] | null;
  limit: number;
  total: number;
}

const WARNING_SHARE = 0.8;
const LOOK_MS = 5_000;
const REMINDER_MS = 10 * 60_000;

/** The same service, with the store's metrics and warnings. */
export function watchingStore<Options>(service: Service<Options>): Service<Options> {
  return {
    ...service,
    async start(context, options) {
      const started = await service.start(context, options);
      const timer = setInterval(storeWatch(context), LOOK_MS);
      void context.bus.connection.closed().then(() => clearInterval(timer));
      return started;
    },
  };
}

/** Takes a first look, and gives the function that takes another. */
function storeWatch({ bus, log, metrics }: ServiceContext): () => void {
  const gauge = (name: string, help: string): Gauge =>
    new Gauge({ name, help, registers: [metrics] });
  const used = gauge('keelson_store_used_bytes', 'What one copy of all data takes');
  const size = gauge('keelson_store_size_bytes', 'What it may take');
  const warnedAt = new Map<string, number>();

  function check(what: string, { usedBytes, sizeBytes }: StoreUsage): void {
    if (usedBytes < sizeBytes * WARNING_SHARE) return void warnedAt.delete(what);
    if (performance.now() - (warnedAt.get(what) ?? -Infinity) < REMINDER_MS) return;
    warnedAt.set(what, performance.now());
    log.warn(
      `${what} is nearly full: it holds ${formatBytes(usedBytes)} of ${formatBytes(sizeBytes)}`,
    );
  }

  async function look(): Promise<void> {
    const usage = await measureStore(bus);
    used.set(usage.usedBytes);
    size.set(usage.sizeBytes);
    check('the store', usage);
    if (!bus.options.streamBytes) return;
    for await (const [name, each] of sizedStreams(bus)) check(`the stream ${name}`, each);
  }

  // Whatever keeps JetStream from answering is logged by the requests that it fails.
  const tryLook = (): void => void look().catch(() => {});
  tryLook();
  return tryLook;
}

async function* sizedStreams(bus: Bus): AsyncGenerator<[string, StoreUsage]> {
  for (let offset = 0, total = 1; offset < total;) {
    const page = await jetstreamApi<StreamPage>(bus, 'STREAM.LIST', { offset });
    for (const { config, state } of page.streams ?? []) {
      if (config.max_bytes <= 0 || !config.name.includes(storeName(bus, ''))) continue;
      yield [config.name, { usedBytes: state.bytes, sizeBytes: config.max_bytes }];
    }
    [offset, total] = [offset + page.limit, page.total];
  }
}
