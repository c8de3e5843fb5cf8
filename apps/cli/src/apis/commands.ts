// The handlers of `deploy`, `api-definition` and `api-deployment`.
import { existsSync } from 'node:fs';
import type { ApiDefinition, CheckedDefinition, DefinitionSummary } from '@keelson/api';
import type { DeploymentInfo, DeployResult, TriggerInfo } from '@keelson/api';
import type { JsonObject } from '@keelson/types';
import { UsageError, type Session } from '../frame';
import { formatResult } from '../frame/output';
import { changedComponents } from './components';
import { readDefinitionFile, secretsFromEnvironment } from './definition-file';
import { checkFile, deployFile, withUrl, type DeployOptions, type Site } from './deploy';
import { reportChecked, reportDeployed } from './report';
import { buildSources } from './sources';

interface Name {
  id?: string;
  version?: string;
}

function call<Result>(session: Session, name: string, args: object): Promise<Result> {
  return session.call(`/definitions/${name}`, args as JsonObject);
}

function siteOf({ host, subdomain }: Site): Site {
  if (subdomain && !host) throw new UsageError('--subdomain needs --host');
  return { host, subdomain };
}

function deployOptionsOf(options: DeployOptions): DeployOptions {
  return { ...siteOf(options), ...(options.rehearsal === false && { rehearsal: false }) };
}

export async function deploy(
  session: Session,
  path: string,
  options: DeployOptions,
): Promise<void> {
  reportDeployed(session, await deployFile(session, path, deployOptionsOf(options)));
}

function storing(name: string, verb: string, more = {}) {
  return async (session: Session, path: string): Promise<void> => {
    const { submission } = await readDefinitionFile(session, path);
    reportChecked(
      session,
      verb,
      await call<CheckedDefinition>(session, name, { ...submission, ...more }),
    );
  };
}

export const add = storing('add', 'Stored');
export const update = storing('add', 'Stored', { replace: true });
export const importOpenApi = storing('import', 'Imported');

/** Checks against the files under `components`, as `deploy` would. */
export async function check(session: Session, path: string): Promise<void> {
  const file = await readDefinitionFile(session, path);
  const components = file.components.filter((each) => each.isSource || existsSync(each.file));
  const built = await buildSources(session, { ...file, components });
  const uploads = await changedComponents(session, built);
  reportChecked(session, 'No mistakes in', await checkFile(session, file, uploads));
}

export async function list(session: Session, { id, version }: Name): Promise<void> {
  session.printTable(
    await call<DefinitionSummary[]>(session, 'list', { id, version }),
    {
      id: (row) => row.id,
      version: (row) => row.version,
      routes: (row) => row.routes,
      methods: (row) => row.methods,
      updated: (row) => row.updated_at,
    },
    'No API definitions are stored.',
  );
}

export async function get(session: Session, { id, version }: Name): Promise<void> {
  const definition = await call(session, 'get', { id, version });
  session.print(definition, () => formatResult(definition, 'yaml'));
}

export async function exportOpenApi(session: Session, { id, version }: Name): Promise<void> {
  session.print(await call(session, 'export', { id, version }));
}

export async function remove(session: Session, { id, version }: Name): Promise<void> {
  session.print(await call(session, 'remove', { id, version }), () => `Deleted ${id} ${version}`);
}

export async function deployStored(session: Session, options: Name & DeployOptions): Promise<void> {
  const site = deployOptionsOf(options);
  const definition = await call<ApiDefinition>(session, 'get', {
    id: options.id,
    version: options.version,
  });
  const { id, version } = definition;
  const args = { id, version, ...site, secrets: secretsFromEnvironment(definition) };
  reportDeployed(session, withUrl(session, await call<DeployResult>(session, 'deploy', args)));
}

export async function listDeployments(session: Session, { id }: Name): Promise<void> {
  session.printTable(
    await call<DeploymentInfo[]>(session, 'deployments', { id }),
    {
      id: (row) => row.id,
      version: (row) => row.version,
      host: (row) => row.host ?? '(any)',
      deployed: (row) => row.deployed_at,
    },
    'No API is deployed.',
  );
}

export async function listTriggers(
  session: Session,
  { id, setAside }: Name & { setAside?: boolean },
): Promise<void> {
  const triggers = await call<TriggerInfo[]>(session, 'triggers', { id });
  if (setAside) {
    return session.printTable(
      triggers.flatMap(({ id, name, last_set_aside }) =>
        last_set_aside.map((each) => ({ id, name, ...each })),
      ),
      {
        id: (row) => row.id,
        trigger: (row) => row.name,
        time: (row) => row.time,
        sequence: (row) => row.sequence ?? '',
        subject: (row) => row.subject ?? '',
        reason: (row) => row.reason,
      },
      'Nothing has been set aside.',
    );
  }
  session.printTable(
    triggers,
    {
      id: (row) => row.id,
      trigger: (row) => row.name,
      place: (row) => (row.due ? `due ${row.due}` : row.sequence ? `after ${row.sequence}` : ''),
      delivered: (row) => row.delivered,
      'set aside': (row) => row.set_aside,
      waiting: (row) => row.waiting ?? '',
    },
    'No trigger is deployed.',
  );
}

export async function undeploy(session: Session, options: Name & Site): Promise<void> {
  const { id, version } = options;
  if (!id && !options.host) throw new UsageError('Say what to take down: --id, --host or both');
  const removed = await call<DeploymentInfo[]>(session, 'undeploy', {
    id,
    version,
    ...siteOf(options),
  });
  session.print(removed, () =>
    removed
      .map((each) => `Took down ${each.id} ${each.version}${each.host ? ` on ${each.host}` : ''}`)
      .join('\n'),
  );
}
