import { resolve } from 'node:path';
import type { Format } from '../frame/options';
import { formatResult } from '../frame/output';
import { planOf } from '../settings/plan';
import { readSettings, type Flags } from '../settings/read';
import { DEFAULT_DATA } from '../settings/table';
import { clearEndpoints, lockFolder, writeEndpoints } from './data-folder';
import { live } from './lifetime';
import { describeReady, reachable, startWhole } from './whole';

export async function up(flags: Flags & { example?: boolean; format?: Format }): Promise<never> {
  const settings = readSettings(flags, process.env);
  const plan = planOf(settings);
  const folder = resolve(settings.get('data') ?? DEFAULT_DATA);

  return live('keelson', plan, async (lifetime) => {
    lockFolder(folder, lifetime);
    clearEndpoints(folder);
    const example = flags.example ? await import('./example') : undefined;
    const building = example?.buildExample(folder);
    building?.catch(lifetime.fail);
    const whole = await startWhole(folder, settings, plan, lifetime);
    const definition = await building;
    if (lifetime.shared.signal.aborted) return;

    const { endpoints } = whole;
    await example?.deployExample(definition!, whole);
    const advice = example?.exampleCommands(reachable(endpoints.http!)) ?? '';
    writeEndpoints(folder, endpoints, lifetime);
    const text = (): string => `${describeReady(folder, endpoints)}${advice}`;
    console.log(formatResult(endpoints, flags.format ?? 'text', text));
  });
}
