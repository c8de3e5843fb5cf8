import type { CheckedDefinition, DeployResult } from '@keelson/api';
import type { JsonObject } from '@keelson/types';
import type { Session } from '../frame';
import { changedComponents, upload, type Upload } from './components';
import { readDefinitionFile, type DefinitionFile } from './definition-file';
import { buildSources } from './sources';

export interface Site {
  host?: string;
  subdomain?: string;
}

export interface DeployOptions extends Site {
  rehearsal?: boolean;
  /** For a guest's file. */
  wit?: string;
}

export interface Deployed extends DeployResult {
  /** Where the API answers, if a gateway is running. */
  url: string | null;
}

/** Uploads a definition's components where they have changed, then stores and deploys it. */
export async function deployFile(
  session: Session,
  path: string,
  options: DeployOptions = {},
): Promise<Deployed> {
  const file = await buildSources(session, await readDefinitionFile(session, path, options.wit));
  return deployBuilt(session, file, options);
}

/** The same for a definition that has been read, and whose sources have been built. */
export async function deployBuilt(
  session: Session,
  file: DefinitionFile,
  { host, subdomain, rehearsal }: DeployOptions = {},
): Promise<Deployed> {
  const uploads = await changedComponents(session, file, { needsSecrets: true });
  // Checked first, so that a mistake leaves even the components' latest versions as they are.
  if (uploads.length > 0)
    await checkFile(session, file, uploads, { host, subdomain, deployable: true });
  for (const each of uploads) await upload(session, each);
  const args = { ...file.submission, host, subdomain, rehearsal } as unknown as JsonObject;
  return withUrl(session, await session.call<DeployResult>('/definitions/deploy', args));
}

/** Checks a definition as if `uploads` had been made. */
export function checkFile(
  session: Session,
  { submission }: DefinitionFile,
  uploads: Upload[],
  more: object = {},
): Promise<CheckedDefinition> {
  const pending = Object.fromEntries(uploads.map((each) => [each.name, each.functions]));
  return session.call('/definitions/check', {
    ...submission,
    pending,
    ...more,
  } as unknown as JsonObject);
}

/** A gateway knows the address that it is bound to, which is not always one that leads to it. */
export function withUrl(session: Session, result: DeployResult): Deployed {
  const bound = result.gateways.find((gateway) => gateway.url)?.url;
  if (!bound) return { ...result, url: null };
  const url = new URL(bound);
  if (url.hostname === '0.0.0.0' || url.hostname === '[::]') {
    url.hostname = URL.parse(session.url)?.hostname || 'localhost';
  }
  // A host with no port leaves the gateway's in place.
  if (result.host) url.host = result.host;
  return { ...result, url: url.origin };
}
