// A worker's output on a WebSocket: one JSON message for each line.
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { LogLine } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import type { WebSocket, WebSocketServer } from 'ws';
import type { Hold } from '../budget';
import type { Gateway } from '../context';
import type { RiapMount } from '../riap/mount';
import { meter, SERVER_OPTIONS } from '../websocket';
import type { RestRoute } from './exchange';
import { WORKER } from './workers';

export const CONNECT_PATH = `${WORKER}/connect`;

/** What a browser offers beside its token, so that the answer need not repeat the token. */
const PROTOCOL = 'keelson';
const PING_EVERY_MS = 30_000;
const CLOSE_WITHIN_MS = 1_000;
const GOING_AWAY = 1001;
/** What a message has beside its text, and room for the report of a gap. */
const LINE_BYTES = 512;
/** Readers have nothing to say. */
const MAX_INCOMING_BYTES = 1024;

export const connectRoute: RestRoute = [
  'GET',
  CONNECT_PATH,
  async ({ response }) => {
    response.setHeader('upgrade', 'websocket');
    throw new RiapError(426, 'This path is a WebSocket');
  },
];

export interface OutputSockets {
  open(
    component: string,
    worker: string,
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
  ): Promise<void>;
  close(): void;
}

export function outputSockets({ budget, limits }: Gateway, mount: RiapMount): OutputSockets {
  const readers = new Set<WebSocket>();
  let server: Promise<WebSocketServer> | undefined;
  let closing = false;

  /** No reader may slow a guest down, so one that falls behind loses lines and is told how many. */
  function feed(reader: WebSocket, hold: Hold): (line: LogLine) => void {
    let dropped = 0;
    const send = (message: object): void => {
      const text = stringifyJson(message);
      const sent = hold.send(text.length);
      reader.send(text, () => {
        sent();
        if (reader.bufferedAmount === 0) reportGap();
      });
    };
    const reportGap = (): void => {
      const gap = { dropped };
      dropped = 0;
      if (gap.dropped > 0) send(gap);
    };
    return (line) => {
      const isFull = !budget.canSend(line.text.length + LINE_BYTES);
      if (isFull || reader.bufferedAmount > 2 * limits.outputBytes) {
        dropped++;
        return;
      }
      reportGap();
      send(line);
    };
  }

  function keep(reader: WebSocket): void {
    let answered = true;
    const pings = setInterval(() => {
      if (!answered) return reader.terminate();
      answered = false;
      reader.ping();
    }, PING_EVERY_MS);
    readers.add(reader);
    reader.on('pong', () => (answered = true));
    reader.on('error', () => reader.terminate());
    reader.on('close', () => {
      clearInterval(pings);
      readers.delete(reader);
    });
  }

  return {
    async open(component, worker, request, socket, head) {
      budget.admit('logs');
      if (socket.destroyed) return;
      const hold = budget.open('logs', () => socket.destroy());
      socket.once('close', hold.release);
      const sockets = await (server ??= createServer());
      let onLine: ((line: LogLine) => void) | undefined;
      // Listening comes first, so that a client misses nothing once its socket is open.
      const stop = await mount.listen!(component, worker, (line) => onLine?.(line));
      if (closing || socket.destroyed) {
        stop();
        throw new RiapError(503, 'The gateway is stopping');
      }
      socket.once('close', stop);
      sockets.handleUpgrade(request, socket, head, (reader) => {
        keep(reader);
        meter(reader, socket, hold, limits.requestMs, () => reader.terminate());
        onLine = feed(reader, hold);
      });
    },
    close() {
      closing = true;
      for (const reader of readers) {
        reader.close(GOING_AWAY, 'The gateway is stopping');
        setTimeout(() => reader.terminate(), CLOSE_WITHIN_MS).unref();
      }
    },
  };
}

async function createServer(): Promise<WebSocketServer> {
  const { WebSocketServer } = await import('ws');
  return new WebSocketServer({
    ...SERVER_OPTIONS,
    maxPayload: MAX_INCOMING_BYTES,
    handleProtocols: (offered) => offered.has(PROTOCOL) && PROTOCOL,
  });
}
