import { ANY_SITE, parsePath, routeLabel, shapeOf } from '@keelson/api';
import type { ApiDefinition, ApiStore, Deployment, Route } from '@keelson/api';
import { RiapError } from '@keelson/riap';

const MAX_NAMED_CONFLICTS = 10;
const MAX_CACHED_APIS = 1024;

/** The label of each route by its key, for a deployment's content, which never changes. */
const routesByContent = new Map<string, Map<string, string>>();

/** Two routes conflict exactly when their keys are equal. */
export function routeKey({ method, path }: Route): string {
  return `${method} ${shapeOf(parsePath(path).pattern)}`;
}

/** Throws a 409 if another API on the site has a route that matches the same requests. */
export async function refuseConflicts(
  store: ApiStore,
  site: string,
  deployments: Deployment[],
  definition: ApiDefinition,
): Promise<void> {
  const own = new Map(definition.routes.map((route) => [routeKey(route), routeLabel(route)]));
  const conflicts: string[] = [];
  for (const other of deployments) {
    if (other.id === definition.id) continue;
    for (const [key, label] of await routesOf(store, other)) {
      if (!own.has(key)) continue;
      conflicts.push(`${own.get(key)} conflicts with ${label} of \`${other.id}\` ${other.version}`);
    }
  }
  if (conflicts.length === 0) return;
  const more = conflicts.length - MAX_NAMED_CONFLICTS;
  const named = conflicts.slice(0, MAX_NAMED_CONFLICTS).join('; ');
  const where = site === ANY_SITE ? '' : ` on ${site}`;
  throw new RiapError(
    409,
    `\`${definition.id}\` cannot be deployed${where}: ${named}${more > 0 ? `; and ${more} more` : ''}`,
  );
}

/** Content that is gone has been replaced, so the write that follows this check will fail. */
async function routesOf(store: ApiStore, { content }: Deployment): Promise<Map<string, string>> {
  if (!routesByContent.has(content)) {
    const routes = (await store.read(content))?.definition.routes ?? [];
    if (routesByContent.size >= MAX_CACHED_APIS) routesByContent.clear();
    routesByContent.set(content, new Map(routes.map((each) => [routeKey(each), routeLabel(each)])));
  }
  return routesByContent.get(content)!;
}
