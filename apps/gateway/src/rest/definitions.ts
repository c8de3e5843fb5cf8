import type { ApiDefinition, DefinitionSummary, DeploymentInfo } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { isJsonObject, shorten, type Json, type JsonObject } from '@keelson/types';
import type { Exchange, RestRoute } from './exchange';

const DEFINITIONS = '/api/definitions';
const DEFINITION = `${DEFINITIONS}/:id/:version`;
const DEPLOYMENTS = '/api/deployments';
/** In a path, the site that answers on any host. */
const ANY_HOST = '*';

type Name = { id: string; version: string };

export const definitionRoutes: RestRoute[] = [
  ['POST', DEFINITIONS, (exchange) => store(exchange, 'add')],
  ['PUT', `${DEFINITIONS}/import`, (exchange) => store(exchange, 'import')],
  ['GET', DEFINITIONS, list],
  ['GET', DEFINITION, (exchange) => exchange.call('/definitions/get', exchange.params)],
  ['PUT', DEFINITION, replace],
  ['DELETE', DEFINITION, (exchange) => exchange.call('/definitions/remove', exchange.params)],
  [
    'GET',
    `${DEFINITION}/export`,
    (exchange) => exchange.call('/definitions/export', exchange.params),
  ],
  ['POST', `${DEPLOYMENTS}/deploy`, deploy],
  ['GET', DEPLOYMENTS, async (exchange) => bySite(await deployments(exchange))],
  ['GET', `${DEPLOYMENTS}/:site`, async (exchange) => bySite(await onSite(exchange))[0]],
  ['DELETE', `${DEPLOYMENTS}/:site`, undeploy],
];

function read(exchange: Exchange, { id, version }: Name): Promise<ApiDefinition> {
  return exchange.call('/definitions/get', { id, version });
}

async function store(exchange: Exchange, how: 'add' | 'import'): Promise<ApiDefinition> {
  const source = await exchange.text(exchange.limits.sourceBytes);
  return read(exchange, await exchange.call<Name>(`/definitions/${how}`, { source }));
}

async function replace(exchange: Exchange): Promise<ApiDefinition> {
  const source = await exchange.text(exchange.limits.sourceBytes);
  const stored = await read(exchange, exchange.params as Name);
  const given = await exchange.call<Name>('/definitions/check', { source });
  if (given.id !== stored.id || given.version !== stored.version) {
    const [inBody, inPath] = [given, stored].map(({ id, version }) => `\`${id}\` ${version}`);
    throw new RiapError(400, `The body defines ${inBody}, but the path names ${inPath}`);
  }
  return read(exchange, await exchange.call<Name>('/definitions/add', { source, replace: true }));
}

function list(exchange: Exchange): Promise<DefinitionSummary[]> {
  return exchange.call('/definitions/list', {
    id: exchange.query.get('api-definition-id') || null,
  });
}

async function deploy(exchange: Exchange): Promise<object> {
  const body = await exchange.json(
    'apiDefinitions',
    'apiDefinitionId',
    'version',
    'site',
    'secrets',
    'rehearsal',
  );
  const site = body.site ?? {};
  if (!isJsonObject(site)) throw new RiapError(400, '`site` must be `{host, subdomain}`');
  const where = { host: site.host || null, subdomain: site.subdomain || null };
  const names = namesIn(body);
  // A misspelt name is found before anything changes.
  for (const name of names) await exchange.call('/definitions/get', name);
  const deployed: DeploymentInfo[] = [];
  for (const name of names) {
    const args = { ...name, ...where, secrets: body.secrets, rehearsal: body.rehearsal };
    deployed.push(await exchange.call('/definitions/deploy', args));
  }
  return bySite(deployed)[0]!;
}

function namesIn({ apiDefinitions, apiDefinitionId, version }: JsonObject): JsonObject[] {
  const names: Json = apiDefinitions ?? [{ id: apiDefinitionId ?? null, version: version ?? null }];
  const isName = (each: Json): each is JsonObject => isJsonObject(each) && each.id != null;
  if (!Array.isArray(names) || names.length === 0 || !names.every(isName)) {
    throw new RiapError(400, 'The body needs `apiDefinitions`, a list of `{id, version}`');
  }
  return names.map((each) => ({ id: each.id!, version: each.version ?? null }));
}

function deployments(exchange: Exchange): Promise<DeploymentInfo[]> {
  const id = exchange.query.get('api-definition-id') || null;
  return exchange.call('/definitions/deployments', { id });
}

async function onSite(exchange: Exchange): Promise<DeploymentInfo[]> {
  const site = exchange.params.site!.toLowerCase();
  const found = (await deployments(exchange)).filter(({ host }) => (host ?? ANY_HOST) === site);
  if (found.length === 0) throw new RiapError(404, `Nothing is deployed on ${shorten(site)}`);
  return found;
}

async function undeploy(exchange: Exchange): Promise<object> {
  const found = await onSite(exchange);
  const id = exchange.query.get('api-definition-id') || null;
  await exchange.call('/definitions/undeploy', { id, host: found[0]!.host ?? ANY_HOST });
  return bySite(found)[0]!;
}

function bySite(deployed: DeploymentInfo[]): object[] {
  return [...Map.groupBy(deployed, (each) => each.host)].map(([host, apis]) => ({
    site: { host },
    apiDefinitions: apis.map(({ id, version }) => ({ id, version })),
  }));
}
