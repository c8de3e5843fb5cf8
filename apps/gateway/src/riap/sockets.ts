// Riap over TCP and over a Unix socket.
import { once } from 'node:events';
import { chmod, lstat, rm } from 'node:fs/promises';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { createServer as createSecureServer } from 'node:tls';
import { refuseOpenBind } from '../access';
import type { Gateway, Listener } from '../context';
import { listen } from '../listen';
import { serveConnection, type Connection } from './connection';
import { treeMount } from './mount';

/** `sun_path` on macOS, which is shorter than on Linux. A longer path would be cut silently. */
const MAX_PATH_BYTES = 103;

export async function openRiapSockets(gateway: Gateway): Promise<Listener> {
  const { riap, riapSocket, token, tls } = gateway.options;
  refuseOpenBind('riap', riap, token);
  const mount = treeMount(gateway);
  const connections = new Set<Connection>();
  const endpoints: Record<string, string> = {};
  const servers: Server[] = [];

  function serve(name: string, secure: typeof tls): Server {
    const accept = (socket: Socket): void => {
      const connection = serveConnection(gateway, mount, socket, endpoints[name]!);
      connections.add(connection);
      socket.once('close', () => connections.delete(connection));
    };
    const options = {
      allowHalfOpen: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 30_000,
    };
    const server = secure
      ? createSecureServer({ ...options, ...secure, handshakeTimeout: 10_000 }, accept)
      : createServer(options, accept);
    server.on('tlsClientError', (_error, socket: Socket) => socket.destroy());
    server.maxConnections = gateway.limits.pendingRequests;
    servers.push(server);
    return server;
  }

  async function close(): Promise<void> {
    const closed = servers.map((server) => new Promise((resolve) => server.close(resolve)));
    for (const connection of connections) connection.finish();
    await Promise.all(closed);
  }

  try {
    const authority = await listen(gateway, serve('riap', tls), 'riap');
    endpoints.riap = `${tls ? 'riap+tls' : 'riap+tcp'}://${authority}`;
    if (riapSocket !== undefined) {
      endpoints['riap-socket'] = `riap+unix:${riapSocket}`;
      await listenAtPath(serve('riap-socket', undefined), riapSocket);
    }
  } catch (error) {
    await close();
    throw error;
  }
  return { endpoints, close };
}

async function listenAtPath(server: Server, path: string): Promise<void> {
  const fail = (reason: string, cause?: unknown): Error =>
    new Error(`The Riap socket cannot be made at ${path}: ${reason}`, { cause });
  if (Buffer.byteLength(path) > MAX_PATH_BYTES)
    throw fail(`a socket's path has at most ${MAX_PATH_BYTES} bytes`);
  const existing = await lstat(path).catch(() => undefined);
  if (existing) {
    if (!existing.isSocket()) throw fail('a file that is not a socket is there');
    if (await answers(path)) throw fail('another server is listening there');
    await rm(path);
  }
  await once(server.listen(path), 'listening').catch((error: Error) => {
    throw fail(error.message, error);
  });
  await chmod(path, 0o660);
}

/** A socket that refuses connections was left by a process that was killed. */
async function answers(path: string): Promise<boolean> {
  const probe = connect({ path });
  const refused = await once(probe, 'connect').then(
    () => false,
    (error: NodeJS.ErrnoException) => error.code === 'ECONNREFUSED',
  );
  probe.destroy();
  return !refused;
}
