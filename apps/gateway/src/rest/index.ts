// The REST routes under /v1 and /v2. Each is a thin client of the entity tree.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { formatUri, parseUri, RiapError, toEnvelope } from '@keelson/riap';
import createRouter from 'find-my-way';
import type { AdminRoute } from '../admin/route';
import type { Gateway } from '../context';
import { sendJson } from '../http/respond';
import { treeMount } from '../riap/mount';
import { componentRoutes } from './components';
import { CONNECT_PATH, connectRoute, outputSockets } from './connect';
import { definitionRoutes } from './definitions';
import { Exchange, type Method, type RestRoute } from './exchange';
import { workerRoutes } from './workers';

const BASE = /^\/v[12](?=\/)/;
const METHODS: Method[] = ['GET', 'POST', 'PUT', 'DELETE'];
const ROUTES = [...componentRoutes, ...workerRoutes, connectRoute, ...definitionRoutes];
/** Names have limits of their own, which refuse with a better message than a missed route. */
const MAX_SEGMENT_LENGTH = 8192;

interface Found {
  route: RestRoute;
  params: Exchange['params'];
}

export function restRoute(gateway: Gateway): AdminRoute {
  const mount = treeMount(gateway);
  const sockets = outputSockets(gateway, mount);
  const router = createRouter({ maxParamLength: MAX_SEGMENT_LENGTH });
  for (const route of ROUTES) router.on(route[0], route[1], () => {}, route);

  function find(method: Method, path: string): Found | undefined {
    // The canonical form makes names here decode just as they do in the tree.
    const found = router.find(method, formatUri(parseUri(path.replace(BASE, ''))));
    return found ? { route: found.store as RestRoute, params: found.params } : undefined;
  }

  function answer(
    request: IncomingMessage,
    response: ServerResponse,
    path: string,
  ): Promise<unknown> {
    const method = METHODS.find((each) => each === request.method?.replace('HEAD', 'GET'));
    const found = method && find(method, path);
    if (found) {
      const [, , handler] = found.route;
      return handler(new Exchange(request, response, found.params, gateway.limits, mount.send));
    }
    const allowed = METHODS.filter((each) => find(each, path)).join(', ');
    if (allowed === '') throw new RiapError(404, 'There is no REST route at this path');
    response.setHeader('allow', allowed);
    throw new RiapError(405, `This path takes ${allowed}`);
  }

  return {
    matches: (path) => BASE.test(path),
    async handle(request, response, path) {
      response.setHeader('cache-control', 'no-store');
      try {
        const result = await answer(request, response, path);
        if (!response.headersSent) await sendJson(response, 200, result);
      } catch (fault) {
        if (response.headersSent) return void response.destroy();
        const [status, error, , meta] = toEnvelope(fault, (err) =>
          gateway.log.error({ err }, 'fault in a REST route'),
        );
        if (status === 429 || status === 503) response.setHeader('retry-after', '1');
        const diagnostics = meta?.['func.diagnostics'];
        // Riap asks for confirmation with 331, which HTTP would take for a redirect.
        await sendJson(response, status < 400 ? 409 : status, { error, diagnostics });
      }
    },
    async upgrade(request, socket, head, path) {
      const found = find('GET', path);
      if (found?.route[1] !== CONNECT_PATH) {
        throw new RiapError(404, 'There is no WebSocket at this path');
      }
      await sockets.open(found.params.component!, found.params.worker!, request, socket, head);
    },
    close: sockets.close,
  };
}
