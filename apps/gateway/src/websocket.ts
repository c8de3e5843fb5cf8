// Bounds on what the ws library holds for a peer.
import type { Duplex } from 'node:stream';
import type { ServerOptions, WebSocket } from 'ws';
import type { Hold } from './budget';

/** ws would queue a pong for every ping of a peer that reads none, so `meter` answers them. */
export const SERVER_OPTIONS: ServerOptions = {
  noServer: true,
  clientTracking: false,
  autoPong: false,
};

const MAX_UNSENT_PONGS = 16;

/**
 * Counts the message that is still arriving on `socket`. If there is no room for it, or it takes
 * longer than `messageMs`, reading stops and `refuse` must end the connection.
 */
export function meter(
  webSocket: WebSocket,
  socket: Duplex,
  hold: Hold,
  messageMs: number,
  refuse: (reason: string) => void,
): void {
  let heldBytes = 0;
  let late: NodeJS.Timeout | undefined;
  let unsentPongs = 0;
  // Of the frames that ws has completed from the chunk at hand.
  let messageBytes = 0;
  let controlBytes = 0;

  function stop(reason: string): void {
    socket.off('data', count);
    clearTimeout(late);
    webSocket.pause();
    refuse(reason);
  }

  /** Runs after ws. A fragment keeps its whole chunk alive, so chunks are what is counted. */
  function count({ length }: Buffer): void {
    const left = heldBytes + length - messageBytes - controlBytes;
    let next = controlBytes >= length ? heldBytes : heldBytes + length;
    if (messageBytes > 0) next = Math.max(0, Math.min(left, length));
    // What is left beside a whole message may be only the heads of its fragments.
    if (messageBytes > 0 || next === 0) late = void clearTimeout(late);
    else if (next > heldBytes) late ??= setTimeout(stop, messageMs, 'The message came too slowly');
    messageBytes = controlBytes = 0;
    try {
      if (next > heldBytes) hold.take(next - heldBytes);
      else hold.give(heldBytes - next);
      heldBytes = next;
    } catch (error) {
      stop((error as Error).message);
    }
  }

  socket.on('data', count);
  webSocket.on('message', (data: Buffer) => (messageBytes += frameBytes(data)));
  webSocket.on('pong', (data) => (controlBytes += frameBytes(data)));
  webSocket.on('ping', (data) => {
    controlBytes += frameBytes(data);
    if (unsentPongs >= MAX_UNSENT_PONGS) return;
    unsentPongs++;
    webSocket.pong(data, false, () => unsentPongs--);
  });
  webSocket.on('close', () => {
    clearTimeout(late);
    socket.off('data', count);
    hold.release();
  });
}

/** The size of a client's frame with this payload (RFC 6455, 5.2). */
function frameBytes({ length }: Buffer): number {
  return length + (length < 126 ? 6 : length < 65_536 ? 8 : 14);
}
