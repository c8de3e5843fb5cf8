import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** `reset` closes connections and refuses new ones. `stall` holds their bytes until it is mended. */
export type Cut = 'reset' | 'stall';

export interface LoopbackProxy {
  port: number;
  /** Gives a function that mends this cut. Cuts may overlap. */
  cut(how: Cut): () => void;
  stop(): void;
}

/** Passes TCP on to a loopback port, which may change, and is `undefined` while nothing is there. */
export async function startProxy(target: () => number | undefined): Promise<LoopbackProxy> {
  const sockets = new Set<Socket>();
  const cuts = { reset: 0, stall: 0 };
  const closeAll = (): void => sockets.forEach((socket) => socket.destroy());

  function relay(from: Socket, to: Socket): void {
    sockets.add(from);
    from.on('data', (data) => to.write(data));
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      to.destroySoon();
    });
    if (cuts.stall > 0) from.pause();
  }

  const server = createServer({ noDelay: true }, (near) => {
    const port = target();
    if (port === undefined || cuts.reset > 0) return void near.destroy();
    const far = connect({ host: '127.0.0.1', port, noDelay: true });
    relay(near, far);
    relay(far, near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    port: (server.address() as AddressInfo).port,
    cut(how) {
      cuts[how]++;
      if (how === 'reset') closeAll();
      else sockets.forEach((socket) => socket.pause());
      return () => {
        cuts[how]--;
        if (cuts.stall === 0) sockets.forEach((socket) => socket.resume());
      };
    },
    stop() {
      server.close();
      closeAll();
    },
  };
}
