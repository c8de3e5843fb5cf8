// Shows the places that gateways keep, and removes those that no trigger will return to.
import {
  bindPlaces,
  firstOfEachApi,
  NOT_STARTED,
  placeKey,
  sourceOf,
  triggersOf,
} from '@keelson/api';
import type { ApiStore, Trigger, TriggerInfo } from '@keelson/api';
import { ANY } from '@keelson/bus';
import type { Compiler } from '../context';
import { untilSettled } from '../definitions/retry';
import { listDeployments } from '../definitions/sites';

/** By API, and then by name. */
function deployedTriggers(apis: ApiStore, id?: string): Promise<Map<string, Map<string, Trigger>>> {
  return untilSettled(async () => {
    const byApi = new Map<string, Map<string, Trigger>>();
    for (const deployment of firstOfEachApi(await listDeployments(apis))) {
      if (id !== undefined && deployment.id !== id) continue;
      const content = await apis.read(deployment.content);
      if (!content) return undefined;
      byApi.set(deployment.id, triggersOf(content.definition));
    }
    return byApi;
  });
}

export async function listTriggers({ apis, bus }: Compiler, only?: string): Promise<TriggerInfo[]> {
  const places = bindPlaces(bus);
  const infos: TriggerInfo[] = [];
  for (const [id, triggers] of await deployedTriggers(apis, only)) {
    for (const [name, trigger] of triggers) {
      const place = (await places.get(placeKey(id, name)))?.value;
      const { cron, stream } = place ?? {};
      infos.push({
        id,
        name,
        source: sourceOf(trigger),
        due: cron?.due === undefined ? null : new Date(cron.due).toISOString(),
        sequence: stream
          ? Math.min(stream.sequence, ...stream.behind.map(([, from]) => from - 1))
          : null,
        delivered: place?.delivered ?? 0,
        set_aside: place?.setAside ?? 0,
        last_set_aside: place?.lastSetAside ?? [],
        waiting: place ? (place.waiting ?? null) : NOT_STARTED,
      });
    }
  }
  return infos;
}

/**
 * A `cron` that is not deployed misses nothing, so its place goes. A place in a stream stays while
 * any version of the API is stored, as a trigger that lost it would deliver everything again.
 */
export async function prunePlaces({ apis, bus }: Compiler, id: string): Promise<void> {
  const places = bindPlaces(bus);
  const stored = await places.values(placeKey(id));
  if (stored.length === 0) return;
  const deployed = (await deployedTriggers(apis, id)).get(id);
  const hasVersions = (await apis.definitions.values([id, ANY])).length > 0;
  for (const { name, stream } of stored) {
    if (!deployed?.has(name) && !(stream && hasVersions)) await places.remove(placeKey(id, name));
  }
}
