// Removes a component. Workers go first, as no history may outlive the versions that replay it.
import {
  purgeSubject,
  type ComponentRecord,
  type RemovalResult,
  type WorkerPage,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { counted } from '@keelson/types';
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
  if (!confirmed) await refuseIfUsed(registry, component);

  let deleted = await deleteWorkers(registry, id);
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
  deleted += await deleteWorkers(registry, id);
  await purgeComponent(registry, id);
  catalog.announceRemoval();
  registry.log.info({ component: name, workers: deleted }, 'removed a component');
  return { name, id, deleted_workers: deleted };
}

async function refuseIfUsed(registry: Registry, { id, name }: ComponentRecord): Promise<void> {
  const [page, routes] = await Promise.all([
    listWorkers(registry, id, null),
    routesUsing(registry, name),
  ]);
  const count = page.workers.length;
  const apis = [...new Set(routes?.map(({ api }) => `\`${api}\``))];
  const reasons = [
    count > 0 &&
      `has ${page.cursor ? 'more than ' : ''}${counted(count, 'worker')}, which would be deleted for good`,
    apis.length > 0 && `is used by the deployed API ${apis.join(', ')}`,
    !routes && 'may be used by a deployed API (rib-compiler does not answer)',
  ].filter(Boolean);
  if (reasons.length)
    throw new RiapError(331, `The component \`${name}\` ${reasons.join(', and ')}`);
}

async function listWorkers(
  { bus }: Registry,
  component: string,
  cursor: string | null,
): Promise<WorkerPage> {
  try {
    return await bus.call<WorkerPage>('/lifecycle/list', { component, cursor, count: PAGE_COUNT });
  } catch (error) {
    if (error instanceof RiapError && error.status === 404) return { workers: [], cursor: null };
    throw error;
  }
}

async function deleteWorkers(registry: Registry, component: string): Promise<number> {
  let deleted = 0;
  const remove = async ({ worker }: { worker: string }): Promise<void> => {
    try {
      await registry.bus.call('/lifecycle/delete', { component, worker }, { confirm: true });
      deleted++;
    } catch (error) {
      if (!(error instanceof RiapError && error.status === 404)) throw error;
    }
  };
  let cursor: string | null = null;
  do {
    const page: WorkerPage = await listWorkers(registry, component, cursor);
    await Promise.all(page.workers.map(remove));
    cursor = page.cursor;
  } while (cursor);
  return deleted;
}

export async function purgeComponent({ bus, catalog }: Registry, id: string): Promise<void> {
  for (const { bucket } of [catalog.versions, catalog.bundles]) {
    await purgeSubject(bus, `KV_${bucket}`, `$KV.${bucket}.${id}.>`);
  }
  for (const blob of await catalog.blobs.list(`${folderOf(id)}/`)) await catalog.blobs.remove(blob);
}
