import { once } from 'node:events';
import { createServer } from 'node:net';

/** Below the range from which the system gives out ports, so that none is taken meanwhile. */
let nextPort = 20_000 + (process.pid % 100) * 100;

/** For a server that must be told its port ahead of its start. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      return port;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
}
