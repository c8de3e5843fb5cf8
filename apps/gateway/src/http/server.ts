// What the http and admin listeners share: connections, and the account of what their requests hold.
import { createServer } from 'node:http';
import type { IncomingMessage, Server, ServerOptions, ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { Duplex } from 'node:stream';
import { STALLED_READER_MS, type Hold } from '../budget';
import type { Gateway } from '../context';
import { listen } from '../listen';
import { awaitTurn } from './pipelining';

/** Neither function rejects. */
export interface Dispatcher {
  answer(request: IncomingMessage, response: ServerResponse): Promise<void>;
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void>;
}

export interface HttpServer {
  server: Server;
  url: string;
  /** Resolves when what was accepted has been answered. */
  close(): Promise<void>;
}

export const HEADERS_TIMEOUT_MS = 10_000;
/** Longer than load balancers keep an idle connection, so that they are the ones to close it. */
const KEEP_ALIVE_MS = 75_000;
const IDLE_SWEEP_MS = 50;

const holds = new WeakMap<IncomingMessage, Hold>();

/** It lasts until the request has been answered and the answer has left. */
export function holdOf(request: IncomingMessage): Hold {
  return holds.get(request)!;
}

export async function openHttpServer(
  gateway: Gateway,
  name: 'http' | 'admin',
  settings: ServerOptions,
  dispatcher: Dispatcher,
): Promise<HttpServer> {
  const { budget, options } = gateway;
  const all: ServerOptions = {
    ...settings,
    keepAliveTimeout: KEEP_ALIVE_MS,
    // Other upgrades, such as the h2c that some clients offer, are answered as plain requests.
    shouldUpgradeCallback: ({ headers }: IncomingMessage) =>
      headers.upgrade?.toLowerCase() === 'websocket',
  };
  const server = options.tls
    ? createSecureServer({ ...all, ...options.tls, handshakeTimeout: HEADERS_TIMEOUT_MS })
    : createServer(all);
  let closing = false;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (closing) response.shouldKeepAlive = false;
    const hold = budget.open(name, () => response.destroy());
    holds.set(request, hold);
    await dispatcher.answer(request, response);
    const { closed, writableEnded, writableLength } = response;
    if (closed || (writableEnded && writableLength === 0)) return hold.release();
    response.once('close', hold.release);
    // One that is left open follows a worker, and counts what it sends itself.
    if (!writableEnded) return;
    hold.send(writableLength);
    response.setTimeout(STALLED_READER_MS);
  }

  server.on('request', (request, response) => {
    if (response.socket) void serve(request, response);
    else awaitTurn(budget, request, response, () => void serve(request, response));
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => socket.destroy());
    void dispatcher.upgrade(request, socket, head);
  });
  const authority = await listen(gateway, server, name);

  return {
    server,
    url: `${options.tls ? 'https' : 'http'}://${authority}`,
    async close() {
      closing = true;
      // A connection that was busy becomes idle once answered, and would then be kept alive.
      const sweep = setInterval(() => server.closeIdleConnections(), IDLE_SWEEP_MS);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(sweep);
    },
  };
}
