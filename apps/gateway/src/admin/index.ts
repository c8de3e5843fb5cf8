import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { answerMetrics, answerProbe } from '@keelson/bus';
import { RiapError, toEnvelope, type Envelope } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import { refuseOpenBind } from '../access';
import type { Gateway, Listener } from '../context';
import { endSocket } from '../http/respond';
import { openHttpServer } from '../http/server';
import { challenges, guard } from './guard';
import type { AdminRoute } from './route';
import { ROUTES } from './routes';

const pathOf = (request: IncomingMessage): string => request.url!.split('?', 1)[0]!;

export async function openAdmin(gateway: Gateway): Promise<Listener> {
  const { admin, token } = gateway.options;
  refuseOpenBind('admin', admin, token);
  const routes: AdminRoute[] = [
    {
      matches: (path) => path === '/metrics',
      handle: (_request, response) => answerMetrics(response, gateway.metrics),
    },
    ...(await Promise.all(ROUTES.map(async (create) => create(gateway)))),
  ];
  let closing = false;
  const isReady = (): boolean => !closing && gateway.bus.requester.connected;
  const failure = (error: unknown): Envelope =>
    toEnvelope(error, (err) => gateway.log.error({ err }, 'fault on the admin listener'));

  function admit(request: IncomingMessage, path: string): AdminRoute {
    const route = routes.find((each) => each.matches(path));
    guard(request, token, route?.open ?? false);
    if (route) return route;
    throw new RiapError(404, 'The admin listener has nothing at this path');
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = pathOf(request);
    response.setHeader('x-content-type-options', 'nosniff');
    try {
      if (answerProbe(path, response, isReady)) return;
      await admit(request, path).handle(request, response, path);
    } catch (error) {
      const envelope = failure(error);
      if (response.headersSent) return void response.destroy();
      if (envelope[0] === 401) response.setHeader('www-authenticate', challenges(request));
      response.writeHead(envelope[0], { 'content-type': 'application/json' });
      response.end(stringifyJson(envelope));
    }
  }

  async function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const path = pathOf(request);
    try {
      const route = admit(request, path);
      if (!route.upgrade) throw new RiapError(404, 'There is no WebSocket at this path');
      await route.upgrade(request, socket, head, path);
    } catch (error) {
      const envelope = failure(error);
      endSocket(socket, envelope[0], 'application/json', stringifyJson(envelope));
    }
  }

  // Riap over HTTP carries request keys in headers.
  const settings = { maxHeaderSize: 64 * 1024 };
  const { url, close } = await openHttpServer(gateway, 'admin', settings, { answer, upgrade });
  return {
    endpoints: { admin: url },
    async close() {
      closing = true;
      await Promise.all([close(), ...routes.map(async (route) => route.close?.())]);
    },
  };
}
