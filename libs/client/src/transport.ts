import type { LogLine } from '@keelson/bus';
import { RiapError, type Envelope, type RiapRequest } from '@keelson/riap';

export interface ClientOptions {
  /** What the admin listener and the Riap sockets demand. NATS has credentials of its own. */
  token?: string;
  /** How long a request may take in all. By default 90 s, and 30 minutes if it replays a history. */
  timeoutMs?: number;
  /** How long to keep trying a server that has gone away. By default 20 s; 0 sends only once. */
  retryMs?: number;
  /** Paths of PEM files: the authority to trust, and a certificate to present. */
  tls?: { caFile?: string; certFile?: string; keyFile?: string };
  /** NATS only: the subjects' prefix, the inbox's prefix, and a `.creds` file. */
  prefix?: string;
  inboxPrefix?: string;
  credentialsFile?: string;
}

export interface Following {
  /** Resolves after `stop`; rejects if the connection is lost for good. */
  done: Promise<void>;
  stop(): void;
}

export interface Transport {
  /** Sends once, and gives the envelope as it came. Throws `ConnectionError`. */
  send(request: RiapRequest, signal: AbortSignal): Promise<Envelope>;
  /** A frozen peer closes nothing: how long to wait, with so many unanswered, before another copy. */
  silenceMs(unanswered: number): number;
  /** Resolves once no later line can be missed. */
  follow(
    component: string,
    worker: string | undefined,
    onLine: (line: LogLine) => void,
  ): Promise<Following>;
  close(): Promise<void>;
}

/** For a gateway, where each copy holds a connection, and which itself gets past a frozen executor. */
export function doublingSilenceMs(unanswered: number): number {
  return 2_000 * 2 ** unanswered;
}

/** No envelope came. Unless `mayHaveRun`, the request certainly did nothing. */
export class ConnectionError extends RiapError {
  override name = 'ConnectionError';

  constructor(
    message: string,
    readonly mayHaveRun: boolean,
    status = 503,
  ) {
    super(status, message);
  }
}

/** Whether a server was away or silent. A guest that runs out of time gives 504 too, as a failure. */
export const isOutage = (error: unknown): boolean =>
  error instanceof RiapError &&
  [503, 504].includes(error.status) &&
  error.meta?.['x.keelson.failure'] === undefined;

const ABSENT = new Set(['ECONNREFUSED', 'ENOENT', 'ENOTFOUND', 'EHOSTUNREACH', 'ENETUNREACH']);

export function connectionError(where: string, cause: Error, sent: boolean): ConnectionError {
  const { code = '', message } = cause as NodeJS.ErrnoException;
  if (ABSENT.has(code)) {
    const advice = 'start one with `keelson up`, or give another URL';
    return new ConnectionError(`No Keelson server answers at ${where} (${code}); ${advice}`, false);
  }
  const what = sent ? `The connection to ${where} was lost` : `Cannot connect to ${where}`;
  return new ConnectionError(`${what}: ${message || code}`, sent);
}
