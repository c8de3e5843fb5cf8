import { corsOf, parsePath, routeLabel, servedRoutes } from '@keelson/api';
import type { Cors, PathPattern, Route, RouteCompilation } from '@keelson/api';
import type { Logger } from 'pino';
import { createAuthenticator, type Authenticator } from './authenticate';
import type { LiveApi } from './live-api';

export interface LiveRoute {
  api: LiveApi;
  route: Route;
  label: string;
  pattern: PathPattern;
  cors?: Cors;
  authenticate?: Authenticator;
  /** Done by the first request, so that a large API is switched as quickly as a small one. */
  compile(): RouteCompilation;
}

const routesByApi = new WeakMap<LiveApi, LiveRoute[]>();

export function routesOf(api: LiveApi, log: Logger): LiveRoute[] {
  if (!routesByApi.has(api)) routesByApi.set(api, createRoutes(api, log.child({ api: api.id })));
  return routesByApi.get(api)!;
}

function createRoutes(api: LiveApi, log: Logger): LiveRoute[] {
  const authenticators = new Map<string, Authenticator>();
  function authenticatorOf({ auth }: Route): Authenticator | undefined {
    if (!auth) return auth === false ? undefined : api.authenticate;
    const key = JSON.stringify(auth);
    if (!authenticators.has(key)) {
      authenticators.set(key, createAuthenticator(auth, api.content.secrets, log));
    }
    return authenticators.get(key);
  }
  return servedRoutes(api.content).map((route) => {
    let compilation: RouteCompilation | undefined;
    return {
      api,
      route,
      label: routeLabel(route),
      pattern: parsePath(route.path).pattern,
      cors: corsOf(api.definition, route),
      authenticate: authenticatorOf(route),
      compile: () => (compilation ??= api.binder.route(route)),
    };
  });
}
