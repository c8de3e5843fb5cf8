import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

/** A server for guests to call. It answers with the path, and holds `/hold…` until released. */
export interface Outside {
  host: string;
  requests: { path: string; key: string }[];
  /** The source for the probe guest that fetches a path and gives the body. */
  fetch(path: string): string;
  /** Answers what is held under this path, and holds it no more. */
  release(path: string): void;
  stop(): void;
}

export async function startOutside(): Promise<Outside> {
  const requests: Outside['requests'] = [];
  const held: [string, ServerResponse][] = [];
  const released = new Set<string>();
  const server = createServer((request, response) => {
    const path = request.url!;
    requests.push({ path, key: String(request.headers['idempotency-key']) });
    if (path.startsWith('/hold') && !released.has(path)) held.push([path, response]);
    else response.end(path);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    host,
    requests,
    fetch: (path) => `receive(send('http://${host}${path}'))[1]`,
    release(path) {
      released.add(path);
      for (const [each, response] of held) if (each === path) response.end(path);
    },
    stop() {
      server.close();
      server.closeAllConnections();
    },
  };
}
