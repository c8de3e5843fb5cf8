import { createServer } from 'node:net';
import type { Gateway, Listener } from '../context';
import { listen } from '../listen';
import type { GrpcServer } from './server';

/** Binds the port at once. The gRPC library is loaded by the first connection. */
export async function openGrpc(gateway: Gateway): Promise<Listener> {
  const { options, log } = gateway;
  let grpc: Promise<GrpcServer> | undefined;
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => socket.destroy());
    grpc ??= import('./server').then(({ startGrpc }) => startGrpc(gateway));
    grpc
      .then((loaded) => loaded.accept(socket))
      .catch((err: unknown) => {
        log.error({ err }, 'fault on the grpc listener');
        socket.destroy();
      });
  });
  const authority = await listen(gateway, server, 'grpc');
  return {
    endpoints: { grpc: `${options.tls ? 'https' : 'http'}://${authority}` },
    async close() {
      server.close();
      await (await grpc)?.close();
    },
  };
}
