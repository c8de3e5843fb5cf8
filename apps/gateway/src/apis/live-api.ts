import { createBinder, type ApiContent, type ApiDefinition, type Binder } from '@keelson/api';
import type { RibLimits } from '@keelson/rib';
import type { Logger } from 'pino';
import { createAuthenticator, type Authenticator } from './authenticate';

/** A deployment that this gateway serves. The object stays the same until that is switched. */
export interface LiveApi {
  id: string;
  version: string;
  /** A host, or `ANY_SITE`. */
  site: string;
  content: ApiContent;
  definition: ApiDefinition;
  binder: Binder;
  /** Present if the API as a whole demands a token. */
  authenticate?: Authenticator;
}

export function createLiveApi(
  site: string,
  content: ApiContent,
  limits: RibLimits,
  log: Logger,
): LiveApi {
  const { definition, secrets } = content;
  return {
    id: definition.id,
    version: definition.version,
    site,
    content,
    definition,
    binder: createBinder(content, limits),
    authenticate:
      definition.auth &&
      createAuthenticator(definition.auth, secrets, log.child({ api: definition.id })),
  };
}
