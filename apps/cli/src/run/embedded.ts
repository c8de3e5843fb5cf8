// The nats-server that `keelson up` runs for itself.
import { statfs } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { startNatsServer, type NatsServer } from '@keelson/nats-server';
import { portOf } from '../settings/plan';
import type { Settings } from '../settings/read';
import type { Lifetime } from './lifetime';
import { natsProgram } from './nats-program';

const MIB = 1024 * 1024;
const ROOM_BYTES = 16 * MIB;
const POLL_MS = 1_000;

/** Gives the servers to connect to. */
export async function startEmbedded(
  folder: string,
  settings: Settings,
  lifetime: Lifetime,
): Promise<string[]> {
  const { log, shared } = lifetime;
  const program = await natsProgram(settings, (message) => log.info(message));
  const maxPayloadBytes = Math.min(Math.max(8 * MIB, shared.limits.payloadBytes + MIB), 64 * MIB);
  // NATS must not drop a service for a burst of requests that the service's own limit allows.
  const { pendingBytes } = shared.limits;
  const start = (at: number): Promise<NatsServer> =>
    startNatsServer(folder, { program, port: at, maxPayloadBytes, pendingBytes });

  let server = await start(portOf(settings, 'nats') || -1).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'EADDRINUSE') throw error;
    const advice = 'choose another with --nats-port, pass --ports auto, or use it with --nats URL';
    throw new Error(`${error.message}; ${advice}`, { cause: error });
  });
  let stopping = false;
  lifetime.onStop(() => {
    stopping = true;
    return server.stop();
  });

  /** After one failed write, a stream takes no more until its server has started again. */
  async function supervise(): Promise<void> {
    for (;;) {
      const reason = await Promise.race([server.exited, server.writeFailed]);
      if (stopping) return;
      if (reason === undefined)
        throw new Error('The embedded NATS server stopped. Start again; the data is kept');
      log.error({ reason }, 'NATS cannot write to its disk; calls fail until there is room');
      do await sleep(POLL_MS);
      while ((await freeBytes(folder)) < ROOM_BYTES);
      await server.stop('SIGKILL');
      if (stopping) return;
      server = await start(server.port);
      log.info('NATS has room again, and was started anew');
    }
  }
  supervise().catch((error: Error) => {
    lifetime.fail(error);
    // With no server there is nothing to drain to.
    process.exit(1);
  });
  return [server.url];
}

async function freeBytes(folder: string): Promise<number> {
  const { bavail, bsize } = await statfs(folder);
  return bavail * bsize;
}
