import { ANY_SITE, corsOf, HTTP_METHODS, parsePath, routeLabel } from '@keelson/api';
import type { Cors, PathPattern, Route } from '@keelson/api';
import type { CompiledBinding } from '@keelson/rib';
import type { Logger } from 'pino';
import { createAuthenticator, type Authenticator } from '../apis/authenticate';
import { sitesOfHost, type Deployments } from '../apis/deployments';
import type { LiveApi } from '../apis/live-api';
import { createTree, find, insert, type RouteTree } from './route-tree';

export interface LiveRoute {
  api: LiveApi;
  route: Route;
  label: string;
  pattern: PathPattern;
  cors?: Cors;
  authenticate?: Authenticator;
  /** Made by the first request, so that a large API is switched as quickly as a small one. */
  binding?: CompiledBinding;
}

export interface RouteTable {
  /** `segments` are decoded. */
  find(host: string | undefined, segments: string[], method: string): LiveRoute | undefined;
  /** The methods that the path has routes for. */
  methods(host: string | undefined, segments: string[]): string[];
}

export function createRouteTable(deployments: Deployments, log: Logger): RouteTable {
  const routesByApi = new WeakMap<LiveApi, LiveRoute[]>();
  let trees = new Map<string, RouteTree<LiveRoute>>();
  /** Set where `Host` makes no difference, which saves reading it. */
  let onlyTree: RouteTree<LiveRoute> | undefined;

  function rebuild(): void {
    trees = new Map([[ANY_SITE, createTree()]]);
    for (const api of deployments.all()) {
      if (!routesByApi.has(api)) routesByApi.set(api, liveRoutes(api, log));
      if (!trees.has(api.site)) trees.set(api.site, createTree());
      for (const live of routesByApi.get(api)!) {
        insert(trees.get(api.site)!, live.pattern.segments, live.route.method, live, false);
      }
    }
    onlyTree = trees.size === 1 ? trees.get(ANY_SITE) : undefined;
  }
  deployments.onChange(rebuild);
  rebuild();

  const table: RouteTable = {
    find(host, segments, method) {
      if (onlyTree) return find(onlyTree, segments, method);
      for (const site of sitesOfHost(host)) {
        const tree = trees.get(site);
        const live = tree && find(tree, segments, method);
        // An API's deployment on a host hides all of its deployment on any host.
        if (live && deployments.find(live.api.id, host ?? '') === live.api) return live;
      }
      return undefined;
    },
    methods: (host, segments) => HTTP_METHODS.filter((each) => table.find(host, segments, each)),
  };
  return table;
}

function liveRoutes(api: LiveApi, log: Logger): LiveRoute[] {
  const authenticators = new Map<string, Authenticator>();
  function authenticatorOf({ auth }: Route): Authenticator | undefined {
    if (!auth) return auth === false ? undefined : api.authenticate;
    const key = JSON.stringify(auth);
    if (!authenticators.has(key)) {
      authenticators.set(
        key,
        createAuthenticator(auth, api.content.secrets, log.child({ api: api.id })),
      );
    }
    return authenticators.get(key);
  }
  return api.definition.routes.map((route) => ({
    api,
    route,
    label: routeLabel(route),
    pattern: parsePath(route.path).pattern,
    cors: corsOf(api.definition, route),
    authenticate: authenticatorOf(route),
    binding: undefined,
  }));
}
