import type { LogLine } from '@keelson/bus';
import { RiapError, unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import type { WorkerEvent, Json } from '@keelson/types';
import { followEvents, type AskForEvents, type EventOptions } from './events';
import { download, upload, type TransferOptions } from './parts';
import { withRetries } from './retry';
import { runTransaction, type TransactionOptions } from './transaction';
import type { ClientOptions, Following, Transport } from './transport';
import type { Call } from './typed-calls';
import { callRequest, stripEnvelope, wireParam, type Args, type Keys } from './wire';

export const DEFAULT_URL = 'http://127.0.0.1:9881';
/** A gateway that is stopping waits for the request, so it is kept short. */
const EVENT_WAIT_MS = 5_000;

export interface Client {
  /** Sends any request, by default as Riap 1.2. It throws only if no envelope comes. */
  request(request: RiapRequest): Promise<Envelope>;
  /** As `request`, but adds no `v` and leaves the reply's `riap.*` keys alone: for proxies. */
  forward(request: RiapRequest): Promise<Envelope>;
  /** Calls a tree function, and gives its result or throws its failure as a `RiapError`. */
  call<Result = Json>(uri: string, args?: Args, keys?: Keys): Promise<Result>;
  /** With an `Api` from `keelson types`, or a guest's `typeof import(…)`, calls are checked. */
  worker<Api = unknown>(component: string, name: string): WorkerClient<Api>;
  /**
   * The calls made through `tx` all take effect, or none does. After a conflict `work` is run again,
   * so it should do nothing else. If it throws, they are rolled back.
   */
  transaction<Result>(
    work: (tx: Transaction) => Promise<Result>,
    options?: TransactionOptions,
  ): Promise<Result>;
  /** Hears the output of all a component's workers from the moment that this resolves. */
  follow(
    component: string,
    onLine: (line: LogLine & { worker: string }) => void,
  ): Promise<Following>;
  /** As `call`, with the one argument that is a `Uint8Array` sent in parts. */
  upload<Result = Json>(uri: string, args: Args, options?: TransferOptions): Promise<Result>;
  /** As `call`, for a result that is bytes, which it fetches in parts. */
  download(uri: string, args?: Args, options?: TransferOptions): Promise<Uint8Array>;
  /** Requests still under way fail. */
  close(): Promise<void>;
}

export type Transaction = Pick<Client, 'call' | 'worker'> & { id: string };

export interface WorkerClient<Api = unknown> {
  /** Calls an export, named in any of its forms, and creates the worker if it is missing. */
  call: Call<Api>;
  /** The same worker, with request keys such as `idempotency_key`, `dry_run` or `tx_id`. */
  with(keys: Keys): WorkerClient<Api>;
  /** Hears the worker's output from the moment that this resolves. */
  follow(onLine: (line: LogLine) => void): Promise<Following>;
  /** What the worker emits, each once and in order. It outlasts any loss of the server. */
  events(options?: EventOptions): AsyncGenerator<WorkerEvent, void>;
}

/** Only NATS is connected at once. Other transports connect when a request needs it. */
export async function connect(url = DEFAULT_URL, options: ClientOptions = {}): Promise<Client> {
  const transport = await openTransport(url, options);
  let closed = false;
  const refuseClosed = (): void => {
    if (closed) throw new RiapError(499, 'The client is closed');
  };
  const forward = withRetries(
    {
      ...transport,
      async send(request, signal) {
        refuseClosed();
        return transport.send(request, signal);
      },
    },
    options,
  );

  const worker = (component: string, name: string, keys: Keys): WorkerClient => ({
    async call(func, ...given) {
      const args = { component, worker: name, function: func, params: given.map(wireParam) };
      return client.call('/lifecycle/invoke_and_await', args, keys);
    },
    with: (more) => worker(component, name, { ...keys, ...more }),
    async follow(onLine) {
      refuseClosed();
      return transport.follow(component, name, onLine);
    },
    events(eventOptions = {}) {
      const ask: AskForEvents = (args) =>
        client.call('/lifecycle/events', { component, worker: name, ...args });
      const waitMs = Math.min(EVENT_WAIT_MS, Math.floor((options.timeoutMs ?? Infinity) / 2));
      return followEvents(ask, waitMs, eventOptions);
    },
  });

  const client: Client = {
    forward,
    request: async (request) => stripEnvelope(await forward({ v: 1.2, ...request })),
    call: async (uri, args = {}, keys = {}) =>
      unwrap(await client.request(callRequest(uri, args, keys))),
    worker: <Api>(component: string, name: string) =>
      worker(component, name, {}) as WorkerClient<Api>,
    transaction(work, retrying) {
      const run = async (id: string): ReturnType<typeof work> =>
        work({
          id,
          call: (uri, args, keys) => client.call(uri, args, { ...keys, tx_id: id }),
          worker: <Api>(component: string, name: string) =>
            client.worker<Api>(component, name).with({ tx_id: id }),
        });
      return runTransaction(client.request, run, retrying);
    },
    async follow(component, onLine) {
      refuseClosed();
      return transport.follow(component, undefined, onLine as (line: LogLine) => void);
    },
    upload: (uri, args, transfer = {}) => upload(forward, uri, args, transfer),
    download: (uri, args = {}, transfer = {}) => download(forward, uri, args, transfer),
    async close() {
      closed = true;
      await transport.close();
    },
  };
  return client;
}

async function openTransport(url: string, options: ClientOptions): Promise<Transport> {
  const scheme = /^[a-z+]+(?=:)/i.exec(url)?.[0].toLowerCase();
  switch (scheme) {
    case 'http':
    case 'https':
      return (await import('./transports/http')).httpTransport(parseUrl(url), options);
    case 'nats':
    case 'tls':
      url.split(',').forEach(parseUrl);
      return (await import('./transports/nats')).natsTransport(url.split(','), options);
    case 'riap+tcp':
    case 'riap+tls':
      return (await import('./transports/links')).tcpTransport(parseUrl(url), options);
    case 'riap+unix':
      return (await import('./transports/links')).unixTransport(url, options);
    case 'riap+pipe':
      return (await import('./transports/links')).pipeTransport(url, options);
    default:
      throw badUrl(
        url,
        'must start with http://, https://, nats://, tls://, riap+tcp://, riap+tls://, riap+unix: or riap+pipe:',
      );
  }
}

function parseUrl(url: string): URL {
  if (!URL.canParse(url)) throw badUrl(url, 'is not valid');
  return new URL(url);
}

function badUrl(url: string, reason: string): RiapError {
  return new RiapError(400, `The URL \`${url.replace(/\/\/.*@/, '//')}\` ${reason}`);
}
