import type { ServerOptions } from 'node:http';
import type { Socket } from 'node:net';
import { RiapError, type Envelope } from '@keelson/riap';
import type { Gateway, Listener } from '../context';
import type { Push } from '../push';
import { createDispatcher } from './dispatch';
import { createMounts } from './mounts';
import { endWithProblem } from './respond';
import { HEADERS_TIMEOUT_MS, openHttpServer } from './server';

/** Past the limit on a call, only a client that has stalled is left. */
const CLOSE_MARGIN_MS = 25_000;

const CLIENT_FAULTS: Record<string, Envelope> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time'],
  HPE_HEADER_OVERFLOW: [431, 'The path and headers are larger than the limit of 16 KiB'],
};

/** The listener for deployed APIs. Nothing on it manages the system. */
export async function openHttp(gateway: Gateway): Promise<Listener> {
  const { limits } = gateway;
  const mounts = createMounts(gateway);
  let push: Promise<Push> | undefined;
  let isClosing = false;
  const dispatcher = createDispatcher(gateway, mounts, async () => {
    // Once it is loaded, it refuses by itself, in the way that a browser needs.
    if (isClosing && !push) throw new RiapError(503, 'The gateway is stopping');
    return (push ??= import('../push').then(({ Push }) => new Push(gateway)));
  });
  const settings: ServerOptions = {
    maxHeaderSize: 16 * 1024,
    headersTimeout: Math.min(HEADERS_TIMEOUT_MS, limits.requestMs),
    requestTimeout: limits.requestMs,
    connectionsCheckingInterval: 1_000,
  };
  const { server, url, close } = await openHttpServer(gateway, 'http', settings, dispatcher);
  server.on('checkContinue', (request, response) => {
    // Without this go-ahead, a body that is too large is refused before it is sent.
    if (!(Number(request.headers['content-length']) > limits.payloadBytes))
      response.writeContinue();
    server.emit('request', request, response);
  });
  server.on('clientError', ({ code = '' }: NodeJS.ErrnoException, socket: Socket) => {
    if (!socket.writable || socket.writableLength > 0) socket.destroy();
    else endWithProblem(socket, CLIENT_FAULTS[code] ?? [400, 'The request is not valid HTTP']);
  });
  gateway.deployments.advertise(url);

  return {
    endpoints: { http: url },
    async close() {
      const cut = setTimeout(() => server.closeAllConnections(), limits.callMs + CLOSE_MARGIN_MS);
      isClosing = true;
      await Promise.all([
        close(),
        push?.then((each) => each.close()),
        ...mounts.map(async (mount) => mount.close?.()),
      ]);
      clearTimeout(cut);
    },
  };
}
