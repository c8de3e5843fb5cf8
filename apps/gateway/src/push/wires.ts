// The two protocols that carry batches to a follower.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { WebSocket, WebSocketServer } from 'ws';
import { EXPIRED } from '../apis/authenticate';
import type { Batch } from './batch';

/** A WebSocket's code for closing, and its reason. */
export type Ending = [code: number, reason: string];

export const ENDINGS = {
  stopping: [1001, 'The gateway is stopping'],
  noMessages: [1003, 'This route takes no messages'],
  expired: [1008, EXPIRED],
  replaced: [1012, 'The API has been deployed again, or taken down'],
  overloaded: [1013, 'There is no room for the message'],
} satisfies Record<string, Ending>;

export interface Wire {
  readonly socket: Socket;
  /** Answers the handshake. */
  open(): void;
  /** Gives how many bytes that is. `onSent` is called when they have left, or cannot. */
  write(batch: Batch, onSent: () => void): number;
  keepAlive(): void;
  end(ending: Ending): void;
}

const STREAM_HEADERS = {
  'content-type': 'text/event-stream',
  'cache-control': 'no-store, no-transform',
  // Or nginx would gather events until it has a buffer full.
  'x-accel-buffering': 'no',
};
const RETRY_MS = 1_000;

export function eventStreamWire(response: ServerResponse): Wire {
  const socket = response.socket!;
  return {
    socket,
    open() {
      // A body that ends with its connection needs no framing, so all followers get the same bytes.
      response.removeHeader('transfer-encoding');
      response.shouldKeepAlive = false;
      response.writeHead(200, STREAM_HEADERS).flushHeaders();
      if (response.req.method !== 'HEAD') socket.write(`retry: ${RETRY_MS}\n\n`);
    },
    write: ({ text }, onSent) => (socket.write(text, onSent), text.length),
    keepAlive: () => socket.write(':\n\n'),
    end: () => response.end(),
  };
}

export function webSocketWire(
  server: WebSocketServer,
  request: IncomingMessage,
  head: Buffer,
  onOpen: (webSocket: WebSocket) => void,
): Wire {
  const { socket } = request;
  /** It stays unset if the handshake is faulty, which ws answers by itself. */
  let webSocket: WebSocket | undefined;
  return {
    socket,
    open: () => server.handleUpgrade(request, socket, head, (made) => onOpen((webSocket = made))),
    write({ frames }, onSent) {
      if (!webSocket || frames.length === 0) return (process.nextTick(onSent), 0);
      let sizeBytes = 0;
      socket.cork();
      for (const frame of frames) {
        const { data, binary } = frame;
        webSocket.send(data, { binary }, frame === frames.at(-1) ? onSent : undefined);
        sizeBytes += data.length;
      }
      socket.uncork();
      return sizeBytes;
    },
    keepAlive: () => webSocket?.ping(),
    end: (ending) => webSocket?.close(...ending),
  };
}
