// What is deployed where.
import { domainToASCII } from 'node:url';
import { ANY_SITE, API_FORMAT } from '@keelson/api';
import type { ApiContent, ApiStore, Deployment, DeploymentInfo, SiteRecord } from '@keelson/api';
import { ANY, type Row } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { shorten } from '@keelson/types';
import { refuseConflicts } from './conflicts';
import { isSame, type Name } from './library';
import { untilSettled } from './retry';

export interface Placed extends Deployment {
  site: string;
}

/** As a `Host` header has it. A site with no port takes requests to any. */
export function siteOf({ host, subdomain }: { host?: string; subdomain?: string }): string {
  if (!host || host === ANY_SITE) {
    if (subdomain) throw new RiapError(400, 'A subdomain needs a host');
    return ANY_SITE;
  }
  const given = subdomain ? `${subdomain}.${host}` : host;
  const [, name = '', port = ''] =
    /^(\[[\da-f:.]+\]|[^\s:/@?#\\]+?)\.?(:\d{1,5})?$/i.exec(given) ?? [];
  const ascii = domainToASCII(name);
  if (/^(?:\[.*\]|[\w-]+(?:\.[\w-]+)*)$/.test(ascii)) return ascii + port;
  throw new RiapError(
    400,
    `\`${shorten(given)}\` is not a host; write one like api.example.com or localhost:9006`,
  );
}

export async function listDeployments(store: ApiStore): Promise<Placed[]> {
  const sites = await store.sites.values([ANY]);
  return sites.flatMap(({ site, deployments }) => deployments.map((each) => ({ ...each, site })));
}

export function describeDeployment({ id, version, site, deployedAt }: Placed): DeploymentInfo {
  return { id, version, host: site === ANY_SITE ? null : site, deployed_at: deployedAt };
}

/** A part of the name that is left out matches any. */
export function isNamed(deployment: Deployment, { id, version }: Partial<Name>): boolean {
  return (
    (id ?? deployment.id) === deployment.id &&
    (version ?? deployment.version) === deployment.version
  );
}

export function notDeployed({ id, version }: Partial<Name>, site = ANY_SITE): RiapError {
  const api = id && `\`${shorten(id)}\`${version ? ` ${version}` : ''}`;
  const where = site === ANY_SITE ? '' : ` on ${site}`;
  return new RiapError(404, `${api ? `The API ${api} is not` : 'Nothing is'} deployed${where}`);
}

export function readDeployed(store: ApiStore, site: string, name: Name): Promise<ApiContent> {
  return untilSettled(async () => {
    const deployments = (await store.sites.get([site]))?.value.deployments;
    const found = deployments?.find((each) => isNamed(each, name));
    if (!found) throw notDeployed(name, site);
    return store.read(found.content);
  });
}

/** Switches the site to this content, in place of whichever version of the API it had. */
export async function activate(
  store: ApiStore,
  site: string,
  content: ApiContent,
): Promise<{ deployment: Placed; changed: boolean }> {
  const { id, version } = content.definition;
  let blob: string | undefined;
  let outcomeUnknown = false;
  let inUse: string | undefined;
  try {
    return await untilSettled(async () => {
      const row = await store.sites.get([site]);
      const deployments = row?.value.deployments ?? [];
      const current = deployments.find((each) => each.id === id);
      if (current && isSame(await store.read(current.content), content)) {
        inUse = current.content;
        return { deployment: { ...current, site }, changed: false };
      }
      await refuseConflicts(store, site, deployments, content);
      blob ??= await store.write(content);
      const deployment = { id, version, deployedAt: new Date().toISOString(), content: blob };
      const others = deployments.filter((each) => each !== current);
      outcomeUnknown = true;
      const written = await rewrite(store, site, row, [...others, deployment]);
      outcomeUnknown = false;
      if (!written) return undefined;
      inUse = blob;
      if (current) await store.discard(current.content);
      return { deployment: { ...deployment, site }, changed: true };
    });
  } finally {
    if (blob && blob !== inUse && !outcomeUnknown) await store.discard(blob);
  }
}

/** Gives the deployments that it took down. */
export function deactivate(store: ApiStore, site: string, name: Partial<Name>): Promise<Placed[]> {
  return untilSettled(async () => {
    const row = await store.sites.get([site]);
    const deployments = row?.value.deployments ?? [];
    const leaving = deployments.filter((each) => isNamed(each, name));
    if (leaving.length === 0) return [];
    const staying = deployments.filter((each) => !isNamed(each, name));
    if (!(await rewrite(store, site, row, staying))) return undefined;
    for (const { content } of leaving) await store.discard(content);
    return leaving.map((each) => ({ ...each, site }));
  });
}

function rewrite(
  store: ApiStore,
  site: string,
  row: Row<SiteRecord> | undefined,
  deployments: Deployment[],
): Promise<boolean> {
  const record = { format: API_FORMAT, site, deployments };
  return store.sites.replace([site], record, row?.revision ?? 0);
}
