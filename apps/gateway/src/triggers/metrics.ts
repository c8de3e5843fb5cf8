import { Counter, type Registry } from 'prom-client';

export type Count = (outcome: 'delivered' | 'set_aside' | 'retried') => void;

export function triggerMetrics(registry: Registry): (api: string, trigger: string) => Count {
  const deliveries = new Counter({
    name: 'keelson_trigger_deliveries_total',
    help: "Tries to deliver a trigger's messages and runs",
    labelNames: ['api', 'trigger', 'outcome'],
    registers: [registry],
  });
  return (api, trigger) => (outcome) => deliveries.inc({ api, trigger, outcome });
}
