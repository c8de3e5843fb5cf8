import { once } from 'node:events';
import { isIPv6, type AddressInfo, type Server } from 'node:net';
import type { Address, Gateway } from './context';

/** Binds the listener called `name`, and gives the `host:port` that it got. */
export async function listen(
  { options, limits }: Gateway,
  server: Server,
  name: 'http' | 'admin' | 'grpc' | 'riap',
): Promise<string> {
  const address = options[name];
  server.maxConnections ??= limits.connections;
  try {
    await once(server.listen(address.port, address.host), 'listening');
  } catch (error) {
    throw listenError(name, address, error as NodeJS.ErrnoException);
  }
  return authority({ host: address.host, port: (server.address() as AddressInfo).port });
}

export function authority({ host, port }: Address): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

function listenError(name: string, address: Address, cause: NodeJS.ErrnoException): Error {
  const message = cause.message.includes('EADDRINUSE')
    ? `The port ${address.port} for the ${name} listener is in use; choose another with --${name}-port, or pass --ports auto`
    : `The ${name} listener cannot bind ${authority(address)}: ${cause.message}`;
  return new Error(message, { cause });
}
