import { readFileSync } from 'node:fs';
import { isEnvelope, RiapError, unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import { decodeJson, stringifyJson, type Json, type JsonObject } from '@keelson/types';
import {
  connect,
  credsAuthenticator,
  type NatsConnection,
  type NodeConnectionOptions,
} from '@nats-io/transport-node';
import { NoAnswerError, Requester } from './requester';
import { DEFAULT_PREFIX, subjectsFor, type Subjects } from './subjects';

export { decodeJson, decodeText } from '@keelson/types';

/** Plain data, so that a thread can open a connection of its own from it. */
export interface BusOptions {
  /** `nats://` or `tls://` URLs. One may carry `user:password@` or `token@`. */
  servers: string[];
  /** Starts every subject, and the name of every stream. */
  prefix?: string;
  /** Copies of each stream that a service creates. */
  replicas?: number;
  /** The JetStream domain, if not that of the server which takes the connection. */
  domain?: string;
  /** The size of each stream that a service creates. By default they have none. */
  streamBytes?: number;
  /** What one copy of all the data may take. By default, what the server or the account allows. */
  storeBytes?: number;
  /** Where a server on this machine keeps the data, so that the disk's free space limits it. */
  storeFolder?: string;
  inboxPrefix?: string;
  credentialsFile?: string;
  tls?: { caFile?: string; certFile?: string; keyFile?: string };
}

export interface Bus {
  readonly options: BusOptions;
  readonly prefix: string;
  readonly connection: NatsConnection;
  readonly subjects: Subjects;
  readonly requester: Requester;
  /** What fits in one message, with room left for what is wrapped around it. */
  readonly maxBodyBytes: number;
  /** Sends a request once. Throws `NoAnswerError` if nothing answers. */
  request(request: RiapRequest, options?: RequestOptions): Promise<Envelope>;
  /** Calls a tree function, and gives its result or throws its failure. */
  call<Result = Json>(uri: string, args?: JsonObject, keys?: Partial<RiapRequest>): Promise<Result>;
  /** Returns a function that stops the listening. */
  onReconnect(listener: () => void): () => void;
  close(): Promise<void>;
}

export interface RequestOptions {
  timeoutMs?: number;
  /** By default the narrowest public subject that takes the request. */
  subject?: string;
}

const DEFAULT_TIMEOUT_MS = 90_000;
const WRAPPING_BYTES = 16 * 1024;
const CLOSE_TIMEOUT_MS = 2_000;

/** Tries once to connect, and from then on reconnects without end. */
export async function connectBus(options: BusOptions, name: string): Promise<Bus> {
  const connection = await connect(connectionOptions(options, name)).catch((error: Error) => {
    const servers = options.servers.map((url) => url.replace(/\/\/.*@/, '//')).join(', ');
    const refused = /authoriz|authentic/i.test(error.message);
    throw new RiapError(
      refused ? 401 : 503,
      `Cannot connect to NATS at ${servers}: ${error.message || error.name}`,
    );
  });
  const prefix = options.prefix ?? DEFAULT_PREFIX;
  const subjects = subjectsFor(prefix);
  const requester = new Requester(connection, options.inboxPrefix);
  const listeners = new Set<() => void>();
  let maxPayloadBytes = connection.info!.max_payload;

  void (async () => {
    for await (const { type } of connection.status()) {
      if (type === 'disconnect') requester.connected = false;
      if (type !== 'reconnect') continue;
      requester.connected = true;
      maxPayloadBytes = connection.info?.max_payload ?? maxPayloadBytes;
      for (const listener of listeners) listener();
    }
    requester.connected = false;
  })();

  const bus: Bus = {
    options,
    prefix,
    connection,
    subjects,
    requester,
    get maxBodyBytes() {
      return maxPayloadBytes - WRAPPING_BYTES;
    },
    async request(request, { timeoutMs = DEFAULT_TIMEOUT_MS, subject } = {}) {
      const target = subject ?? subjects.of(request);
      try {
        return readEnvelope(
          (await requester.request(target, stringifyJson(request), timeoutMs)).data,
        );
      } catch (error) {
        if (!(error instanceof NoAnswerError) || error.reason !== 'no-responders') throw error;
        throw new NoAnswerError('no-responders', `${serviceOf(target, prefix)} is not running`);
      }
    },
    async call(uri, args = {}, keys = {}) {
      return unwrap(await bus.request({ v: 1.2, action: 'call', uri, args, ...keys }));
    },
    onReconnect(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    async close() {
      const timer = setTimeout(() => void connection.close(), CLOSE_TIMEOUT_MS);
      if (requester.connected) {
        await Promise.race([connection.flush().catch(() => {}), connection.closed()]);
      }
      clearTimeout(timer);
      await connection.close();
    },
  };
  return bus;
}

export function readEnvelope(data: Uint8Array): Envelope {
  const envelope = decodeJson(data);
  if (isEnvelope(envelope)) return envelope;
  throw new RiapError(502, 'The reply on NATS is not a Riap envelope');
}

const SERVICES: Record<string, string> = {
  registry: 'component-registry',
  definitions: 'rib-compiler',
  rib: 'rib-compiler',
  idl: 'rib-compiler',
  lifecycle: 'worker-executor',
  workers: 'worker-executor',
  transactions: 'worker-executor',
  apis: 'gateway',
  riap: 'riap-meta',
};

function serviceOf(subject: string, prefix: string): string {
  const tokens = subject.slice(prefix.length + 1).split('.');
  const root = tokens.find((token) => Object.hasOwn(SERVICES, token));
  return root ? `The ${SERVICES[root]} service` : `The service on ${subject}`;
}

function connectionOptions(options: BusOptions, name: string): NodeConnectionOptions {
  const urls = options.servers.map((url) => new URL(url.includes('://') ? url : `nats://${url}`));
  const login = urls.find((url) => url.username);
  const user = login && decodeURIComponent(login.username);
  const secure = options.tls ?? (urls.some((url) => url.protocol === 'tls:') ? {} : undefined);
  return {
    name,
    servers: urls.map((url) => url.host),
    inboxPrefix: options.inboxPrefix,
    ...(login?.password ? { user, pass: decodeURIComponent(login.password) } : { token: user }),
    ...(options.credentialsFile && {
      authenticator: credsAuthenticator(readFileSync(options.credentialsFile)),
    }),
    ...(secure && { tls: secure }),
    maxReconnectAttempts: -1,
    ignoreAuthErrorAbort: true,
    reconnectTimeWait: 250,
    timeout: 3_000,
    // A frozen server closes no socket; unanswered pings are the only sign of it.
    pingInterval: 1_500,
    maxPingOut: 3,
    noAsyncTraces: true,
  };
}
