// The three ways to get a byte stream that speaks Riap: TCP, a Unix socket, and a program's pipes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net, { type Socket } from 'node:net';
import tls from 'node:tls';
import { decodeName, RiapError } from '@keelson/riap';
import { ConnectionError, type ClientOptions, type Transport } from '../transport';
import { framedTransport, type Link } from './framed';
import { tlsFiles } from './replies';

const MAX_SOCKETS = 64;
const MAX_PROGRAMS = 4;

export function tcpTransport(url: URL, options: ClientOptions): Transport {
  const where = `${url.protocol}//${url.host}`;
  if (!url.port) throw new RiapError(400, `The URL \`${where}\` needs a port, such as 9882`);
  const address = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port) };
  const files = (url.protocol === 'riap+tls:' || options.tls) && tlsFiles(options);
  const open = (): Link =>
    files
      ? socketLink(tls.connect({ ...address, ...files }), 'secureConnect')
      : socketLink(net.connect(address), 'connect');
  return framedTransport(where, open, MAX_SOCKETS, options);
}

export function unixTransport(url: string, options: ClientOptions): Transport {
  const [path] = sections(url);
  const open = (): Link => socketLink(net.connect({ path: decodeName(path) }), 'connect');
  return framedTransport(`riap+unix:${path}`, open, MAX_SOCKETS, options);
}

export function pipeTransport(url: string, options: ClientOptions): Transport {
  const [path, words] = sections(url);
  const program = decodeName(path);
  const open = (): Link => {
    const args = words ? words.split('/').map(decodeName) : [];
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    // A program that has ended shows as the end of its output.
    child.stdin.on('error', () => {});
    return {
      ready: once(child, 'spawn').catch((error: Error) => {
        throw new ConnectionError(`Cannot run ${program}: ${error.message}`, false);
      }),
      input: child.stdout,
      write: (text) => child.stdin.write(text),
      hold(held) {
        for (const each of [child, child.stdin, child.stdout] as unknown as Pick<
          Socket,
          'ref' | 'unref'
        >[]) {
          each[held ? 'ref' : 'unref']();
        }
      },
      close() {
        child.stdin.destroy();
        child.stdout.destroy();
        child.kill();
      },
    };
  };
  return framedTransport(`riap+pipe:${path}`, open, MAX_PROGRAMS, options);
}

/** What stands between the `//` of a hostless URL. */
function sections(url: string): [string, ...string[]] {
  const [path, ...rest] = url.replace(/^[^:]*:(?:\/\/(?=\/))?/, '').split('//');
  if (!path) throw new RiapError(400, `The URL \`${url}\` needs a path`);
  return [path, ...rest];
}

function socketLink(socket: Socket, readyEvent: string): Link {
  socket.setNoDelay(true).setKeepAlive(true, 10_000);
  // An error reaches whoever reads; an idle socket has no reader.
  socket.on('error', () => {});
  return {
    ready: once(socket, readyEvent),
    input: socket,
    write: (text) => socket.write(text),
    hold: (held) => (held ? socket.ref() : socket.unref()),
    close: () => socket.destroy(),
  };
}
