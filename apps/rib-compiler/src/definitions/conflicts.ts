import { ANY_SITE, routeKey, routeLabel, servedRoutes } from '@keelson/api';
import type { ApiContent, ApiStore, Deployment } from '@keelson/api';
import { RiapError } from '@keelson/riap';

const MAX_NAMED_CONFLICTS = 10;
const MAX_CACHED_APIS = 1024;

/** The label of each route by its key, for a deployment's content, which never changes. */
const routesByContent = new Map<string, Map<string, string>>();

/** Throws a 409 if another API on the site has a route that matches the same requests. */
export async function refuseConflicts(
  store: ApiStore,
  site: string,
  deployments: Deployment[],
  content: ApiContent,
): Promise<void> {
  const { definition } = content;
  const own = labelsByKey(content);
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

function labelsByKey(content: ApiContent): Map<string, string> {
  return new Map(servedRoutes(content).map((route) => [routeKey(route), routeLabel(route)]));
}

/** Content that is gone has been replaced, so the write that follows this check will fail. */
async function routesOf(store: ApiStore, { content }: Deployment): Promise<Map<string, string>> {
  if (!routesByContent.has(content)) {
    const stored = await store.read(content);
    if (routesByContent.size >= MAX_CACHED_APIS) routesByContent.clear();
    routesByContent.set(content, stored ? labelsByKey(stored) : new Map());
  }
  return routesByContent.get(content)!;
}
