import { connectBus, NoAnswerError, readLogLine } from '@keelson/bus';
import { RiapError, unwrap, type Envelope, type RiapRequest } from '@keelson/riap';
import { PermissionViolationError } from '@nats-io/transport-node';
import { ConnectionError, type ClientOptions, type Transport } from '../transport';

/** The client's own deadline comes first; this only frees the inbox of a reply that never came. */
const FORGET_MS = 31 * 60_000;
const CONNECT_TIMEOUT_MS = 30_000;

export async function natsTransport(servers: string[], options: ClientOptions): Promise<Transport> {
  const { prefix, inboxPrefix, credentialsFile, tls } = options;
  const bus = await connectBus(
    { servers, prefix, inboxPrefix, credentialsFile, tls },
    'keelson-client',
  ).catch((error: RiapError) => {
    throw error.status === 503 ? new ConnectionError(error.message, false) : error;
  });

  // NATS reports a refused subject to the connection, and leaves the request unanswered.
  const waiting = new Set<{ subject: string; resolve(envelope: Envelope): void }>();
  void (async () => {
    for await (const status of bus.connection.status()) {
      if (status.type !== 'error' || !(status.error instanceof PermissionViolationError)) continue;
      const { subject } = status.error;
      for (const each of waiting) {
        if (each.subject === subject) each.resolve([403, `NATS permissions forbid ${subject}`]);
      }
    }
  })();

  async function send(request: RiapRequest, timeoutMs: number): Promise<Envelope> {
    const { promise, ...waiter } = deferred(bus.subjects.of(request));
    const connected = bus.requester.connected;
    waiting.add(waiter);
    try {
      return await Promise.race([promise, bus.request(request, { timeoutMs })]);
    } catch (error) {
      if (error instanceof NoAnswerError) {
        const mayHaveRun = connected && error.reason !== 'no-responders';
        throw new ConnectionError(error.message, mayHaveRun, error.status);
      }
      if (error instanceof RiapError) return [error.status, error.message];
      throw error;
    } finally {
      waiting.delete(waiter);
    }
  }

  /** `component` may be an id, and subjects have its name. */
  async function outputSubject(component: string, worker?: string): Promise<string> {
    const question: Pick<RiapRequest, 'uri' | 'args'> =
      worker === undefined
        ? { uri: '/registry/get', args: { name: component } }
        : { uri: '/lifecycle/connect', args: { component, worker } };
    const answer = await send({ v: 1.2, action: 'call', ...question }, CONNECT_TIMEOUT_MS);
    // A client that is confined to one worker may not ask, but can still listen.
    if (answer[0] === 403) return bus.subjects.logs(component, worker);
    const { subject, name } = unwrap<{ subject?: string; name: string }>(answer);
    return subject ?? bus.subjects.logs(name);
  }

  return {
    // A frozen executor stays in its queue group and takes its share of the copies, so many are sent.
    silenceMs: (unanswered) => Math.min(4_000, 1_000 + 500 * unanswered),
    send: (request) => send(request, options.timeoutMs ?? FORGET_MS),
    async follow(component, worker, onLine) {
      const subject = await outputSubject(component, worker);
      const subscription = bus.connection.subscribe(subject, {
        callback(error, message) {
          const line = error ? undefined : readLogLine(message, worker === undefined);
          if (line) onLine(line);
        },
      });
      await bus.connection.flush();
      const done = subscription.closed.then((error) => {
        if (error) throw new RiapError(403, `Cannot follow ${subject}: ${error.message}`);
      });
      done.catch(() => {});
      return { done, stop: () => subscription.unsubscribe() };
    },
    async close() {
      await bus.close();
      bus.requester.connected = false;
    },
  };
}

function deferred(subject: string): {
  subject: string;
  promise: Promise<Envelope>;
  resolve(envelope: Envelope): void;
} {
  let resolve!: (envelope: Envelope) => void;
  const promise = new Promise<Envelope>((settle) => (resolve = settle));
  return { subject, promise, resolve };
}
