import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { LiveApi } from '../apis/live-api';
import type { Target } from './target';

/** A request to `/_api/<id>/<name>/…`. Its `segments` are those after the name. */
export interface MountRequest extends Target {
  api: LiveApi;
  request: IncomingMessage;
  traceparent: string;
}

/**
 * Serves one name under `/_api/<id>/`. CORS is done for it, and what it throws is answered as a
 * problem. It calls `api.authenticate` itself, as each protocol has its own way to refuse.
 */
export interface Mount {
  name: string;
  handle(mounted: MountRequest, response: ServerResponse): Promise<void>;
  /** Takes a WebSocket's handshake. */
  upgrade?(mounted: MountRequest, socket: Duplex, head: Buffer): Promise<void>;
  /** Ends the connections that it has taken. */
  close?(): Promise<void>;
}
