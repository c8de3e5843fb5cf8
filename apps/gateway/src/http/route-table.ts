import { ANY_SITE, HTTP_METHODS } from '@keelson/api';
import type { Logger } from 'pino';
import { sitesOfHost, type Deployments } from '../apis/deployments';
import { routesOf, type LiveRoute } from '../apis/live-route';
import { createTree, find, insert, type RouteTree } from './route-tree';

export interface RouteTable {
  /** `segments` are decoded. */
  find(host: string | undefined, segments: string[], method: string): LiveRoute | undefined;
  /** The methods that the path has routes for. */
  methods(host: string | undefined, segments: string[]): string[];
}

export function createRouteTable(deployments: Deployments, log: Logger): RouteTable {
  let trees = new Map<string, RouteTree<LiveRoute>>();
  /** Set where `Host` makes no difference, which saves reading it. */
  let onlyTree: RouteTree<LiveRoute> | undefined;

  function rebuild(): void {
    trees = new Map([[ANY_SITE, createTree()]]);
    for (const api of deployments.all()) {
      if (!trees.has(api.site)) trees.set(api.site, createTree());
      for (const live of routesOf(api, log)) {
        // An app has a root, so `/app/{+rest}` also takes `/app`.
        const { method, handler } = live.route;
        insert(trees.get(api.site)!, live.pattern.segments, method, live, handler !== undefined);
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
