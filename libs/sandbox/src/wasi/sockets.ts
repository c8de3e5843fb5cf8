// Standard libraries import sockets whether or not a program uses them, so they link. No socket
// can be made, which leaves the methods of sockets out of any guest's reach.
import { err, type HostInterface } from './interface';

const deny = (): unknown => err('access-denied');

export const sockets: Record<string, HostInterface> = {
  'wasi:sockets/instance-network': { 'instance-network': () => ({ kind: 'network' }) },
  'wasi:sockets/ip-name-lookup': { 'resolve-addresses': deny },
  'wasi:sockets/network': { 'network-error-code': () => undefined },
  'wasi:sockets/tcp': {},
  'wasi:sockets/tcp-create-socket': { 'create-tcp-socket': deny },
  'wasi:sockets/udp': {},
  'wasi:sockets/udp-create-socket': { 'create-udp-socket': deny },
};
