import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';

/** A part of the admin listener. Access has been checked before any of this runs. */
export interface AdminRoute {
  /** `path` is raw: not decoded, and without the query. */
  matches(path: string): boolean;
  /** Needs no token. Only for files that hold nothing of the user's. */
  open?: boolean;
  /** A `RiapError` thrown before the answer has begun is sent as an envelope, under its status. */
  handle(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> | void;
  /** Takes over the socket of a WebSocket handshake. */
  upgrade?(
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    path: string,
  ): Promise<void> | void;
  /** At shutdown: ends what would otherwise stay open, such as WebSockets. */
  close?(): Promise<void> | void;
}
