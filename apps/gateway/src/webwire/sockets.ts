// Takes webwire's WebSocket handshakes, and looks after the connections as a whole.
import type { Duplex } from 'node:stream';
import { RiapError } from '@keelson/riap';
import { WebSocketServer } from 'ws';
import type { Gateway } from '../context';
import { contractOf, findContract } from '../contracts/serve';
import type { ServedContract } from '../contracts/served';
import { refuseForeignPage } from '../http/cors';
import type { MountRequest } from '../http/mount';
import { parseQuery } from '../http/target';
import { meter, SERVER_OPTIONS } from '../websocket';
import { openConnection, type Connection } from './connection';

export interface WebwireSockets {
  upgrade(mounted: MountRequest, socket: Duplex, head: Buffer): Promise<void>;
  close(): Promise<void>;
}

const HEARTBEAT_MS = 30_000;
/** Room for a frame's type, id and method. */
const FRAME_HEAD_BYTES = 1024;

export function serveSockets(gateway: Gateway): WebwireSockets {
  const { budget, deployments, limits } = gateway;
  const maxPayload = limits.payloadBytes + FRAME_HEAD_BYTES;
  const server = new WebSocketServer({ ...SERVER_OPTIONS, maxPayload });
  const connections = new Set<Connection>();
  const timer = setInterval(() => connections.forEach((each) => each.beat()), HEARTBEAT_MS).unref();

  return {
    async upgrade({ api, request, segments, search }, socket, head) {
      if (segments.join('') !== '') throw new RiapError(404, 'There is no WebSocket at this path');
      // CORS does not cover WebSockets.
      if (api.definition.cors) refuseForeignPage(api.definition.cors, request);
      // A browser can set no header on a WebSocket.
      const { access_token: token } = parseQuery(search);
      const headers = {
        ...(token && { authorization: `Bearer ${String(token)}` }),
        ...request.headers,
      };
      await contractOf(gateway, api).admit(headers);

      budget.admit('webwire');
      const current = (): ServedContract | undefined => {
        const live = deployments.find(api.id, headers.host ?? '');
        return live && findContract(gateway, live);
      };
      server.handleUpgrade(request, socket, head, (webSocket) => {
        const hold = budget.open('webwire', () => webSocket.terminate());
        const connection = openConnection(webSocket, headers, current, limits, hold);
        meter(webSocket, socket, hold, limits.requestMs, connection.refuse);
        connections.add(connection);
        webSocket.on('close', () => connections.delete(connection));
      });
    },
    async close() {
      server.close();
      // Heartbeats go on meanwhile: they are what cuts off a client that has stopped reading.
      await Promise.all([...connections].map((each) => each.close()));
      clearInterval(timer);
    },
  };
}
