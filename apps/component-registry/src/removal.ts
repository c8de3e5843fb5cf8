// Removes a component. Workers go first, as no history may outlive the versions that replay it.
import {
  purgeSubject,
  type ComponentRecord,
  type RemovalResult,
  type WorkerInfo,
  type WorkerPage,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { counted, type JsonObject } from '@keelson/types';
import { routesUsing } from './changes';
import type { Registry } from './context';

const PAGE_COUNT = 32;

export const folderOf = (id: string): string => `components/${id}`;

export async function removeComponent(
  registry: Registry,
  nameOrId: string,
  confirmed: boolean,
): Promise<RemovalResult> {
  const { catalog } = registry;
  const component = await catalog.find(nameOrId);
  const { id, name } = component;
  let deleted = 0;
  if (confirmed) deleted += await deleteWorkers(registry, id);
  else await refuseIfUsed(registry, component);

  const row = await catalog.components.get([name]);
  if (
    row?.value.id === id &&
    !(await catalog.components.replace([name], undefined, row.revision))
  ) {
    throw new RiapError(
      503,
      `The component \`${name}\` is being changed by another request; try again`,
    );
  }
  catalog.announceRemoval();
  // Calls may have made more workers meanwhile. Until the purge, the id still leads to them.
  if (confirmed) deleted += await deleteWorkers(registry, id);
  else await putBackIfUsed(registry, component);
  await purgeComponent(registry, id);
  catalog.announceRemoval();
  registry.log.info({ component: name, workers: deleted }, 'removed a component');
  return { name, id, deleted_workers: deleted };
}

async function refuseIfUsed(registry: Registry, { id, name }: ComponentRecord): Promise<void> {
  const [workers, routes] = await Promise.all([
    describeWorkers(registry, id),
    routesUsing(registry, name),
  ]);
  const apis = [...new Set(routes?.map(({ api }) => `\`${api}\``))];
  const reasons = [
    workers,
    apis.length > 0 && `is used by the deployed API ${apis.join(', ')}`,
    !routes && 'may be used by a deployed API (rib-compiler does not answer)',
  ].filter(Boolean);
  if (reasons.length)
    throw new RiapError(331, `The component \`${name}\` ${reasons.join(', and ')}`);
}

/** Nobody has agreed to lose the workers that were made since `refuseIfUsed` looked. */
async function putBackIfUsed(registry: Registry, component: ComponentRecord): Promise<void> {
  const { id, name } = component;
  try {
    const workers = await describeWorkers(registry, id);
    if (workers) throw new RiapError(331, `The component \`${name}\` ${workers}`);
  } catch (error) {
    await registry.catalog.components.create([name], component);
    throw error;
  }
}

/** `undefined` if the component has none. */
async function describeWorkers(registry: Registry, id: string): Promise<string | undefined> {
  let count = 0;
  for await (const workers of pagesOfWorkers(registry, id)) {
    count += workers.length;
    if (count > PAGE_COUNT) break;
  }
  if (count === 0) return undefined;
  const amount =
    count > PAGE_COUNT ? `more than ${counted(PAGE_COUNT, 'worker')}` : counted(count, 'worker');
  return `has ${amount}, which would be deleted for good`;
}

/** A page that passes over many deleted workers is empty, and need not be the last. */
async function* pagesOfWorkers({ bus }: Registry, component: string): AsyncGenerator<WorkerInfo[]> {
  let cursor: string | null = null;
  do {
    const args: JsonObject = { component, cursor, count: PAGE_COUNT };
    const page: WorkerPage | undefined = await bus
      .call<WorkerPage>('/lifecycle/list', args)
      .catch(ignoreNotFound);
    if (!page) return;
    yield page.workers;
    cursor = page.cursor;
  } while (cursor !== null);
}

function ignoreNotFound(error: unknown): undefined {
  if (error instanceof RiapError && error.status === 404) return undefined;
  throw error;
}

async function deleteWorkers(registry: Registry, component: string): Promise<number> {
  let deleted = 0;
  const remove = async ({ worker }: WorkerInfo): Promise<void> => {
    await registry.bus.call('/lifecycle/delete', { component, worker }, { confirm: true });
    deleted++;
  };
  for await (const workers of pagesOfWorkers(registry, component)) {
    await Promise.all(workers.map((worker) => remove(worker).catch(ignoreNotFound)));
  }
  return deleted;
}

export async function purgeComponent({ bus, catalog }: Registry, id: string): Promise<void> {
  for (const { bucket } of [catalog.versions, catalog.bundles]) {
    await purgeSubject(bus, `KV_${bucket}`, `$KV.${bucket}.${id}.>`);
  }
  for (const blob of await catalog.blobs.list(`${folderOf(id)}/`)) await catalog.blobs.remove(blob);
}
