import { createServer, type IncomingMessage, type ServerOptions } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Envelope } from '@keelson/riap';
import type { Gateway, Listener } from '../context';
import { listen } from '../listen';
import { createDispatcher } from './dispatch';
import { MOUNTS } from './mounts';
import { endWithProblem } from './respond';

const HEADERS_TIMEOUT_MS = 10_000;
const IDLE_SWEEP_MS = 50;
/** Past the limit on a call, only a client that has stalled is left. */
const CLOSE_MARGIN_MS = 25_000;

const CLIENT_FAULTS: Record<string, Envelope> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request did not arrive in time'],
  HPE_HEADER_OVERFLOW: [431, 'The path and headers are larger than the limit of 16 KiB'],
};

/** The listener for deployed APIs. Nothing on it manages the system. */
export async function openHttp(gateway: Gateway): Promise<Listener> {
  const { limits, options } = gateway;
  const mounts = MOUNTS.map((create) => create(gateway));
  const dispatcher = createDispatcher(gateway, mounts);
  const settings: ServerOptions = {
    maxHeaderSize: 16 * 1024,
    headersTimeout: Math.min(HEADERS_TIMEOUT_MS, limits.requestMs),
    requestTimeout: limits.requestMs,
    connectionsCheckingInterval: 1_000,
    // Longer than load balancers keep an idle connection, so that they are the ones to close it.
    keepAliveTimeout: 75_000,
    // Other upgrades, such as the h2c that some clients offer, are answered as plain requests.
    shouldUpgradeCallback: ({ headers }: IncomingMessage) =>
      headers.upgrade?.toLowerCase() === 'websocket',
  };
  const server = options.tls
    ? createSecureServer({ ...settings, ...options.tls, handshakeTimeout: HEADERS_TIMEOUT_MS })
    : createServer(settings);
  let closing = false;

  server.on('request', (request, response) => {
    if (closing) response.shouldKeepAlive = false;
    void dispatcher.answer(request, response);
  });
  server.on('checkContinue', (request, response) => {
    // Without this go-ahead, a body that is too large is refused before it is sent.
    if (!(Number(request.headers['content-length']) > limits.payloadBytes))
      response.writeContinue();
    server.emit('request', request, response);
  });
  server.on('upgrade', (request, socket, head) => void dispatcher.upgrade(request, socket, head));
  server.on('clientError', ({ code = '' }: NodeJS.ErrnoException, socket: Socket) => {
    if (!socket.writable || socket.writableLength > 0) socket.destroy();
    else endWithProblem(socket, CLIENT_FAULTS[code] ?? [400, 'The request is not valid HTTP']);
  });
  const url = `${options.tls ? 'https' : 'http'}://${await listen(server, 'http', options.http)}`;
  gateway.deployments.advertise(url);

  return {
    endpoints: { http: url },
    async close() {
      closing = true;
      // A connection that was busy becomes idle once answered, and would then be kept alive.
      const sweep = setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS);
      const cut = setTimeout(() => server.closeAllConnections(), limits.callMs + CLOSE_MARGIN_MS);
      const closed = new Promise((resolve) => server.close(resolve));
      await Promise.all([closed, ...mounts.map(async (mount) => mount.close?.())]);
      clearInterval(sweep);
      clearTimeout(cut);
    },
  };
}
