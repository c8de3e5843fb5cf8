// Answers the requests that routers send to this thread.
import {
  decodeJson,
  refuseOverload,
  respond,
  shardOf,
  threadSubject,
  type ShardRequest,
} from '@keelson/bus';
import { callPackage, ok, toEnvelope, type Envelope } from '@keelson/riap';
import type { Msg } from '@nats-io/transport-node';
import { lifecycle } from '../lifecycle';
import { actOnTransaction } from '../transactions/steps';
import { explain } from '../worker/worker';
import { callExport, isExportUri } from '../workers-tree';
import type { Delivery, Host } from './host';
import { checkOwnership, retryLater } from './ownership';

/** Well inside the time that tickets are remembered, and well outside any sane clock skew. */
const STALE_AFTER_MS = 10 * 60_000;

/** Returns a function that stops taking requests, and resolves when all are answered. */
export function serveShards(host: Host): () => Promise<void> {
  /** By reply subject, which is the same each time that a router sends a request again. */
  const answering = new Map<string, Promise<void>>();
  let pendingBytes = 0;

  async function answer(message: Msg): Promise<void> {
    const startedMs = performance.now();
    const sizeBytes = message.data.length;
    let received: ShardRequest | undefined;
    let envelope: Envelope;
    pendingBytes += sizeBytes;
    try {
      refuseOverload(host.limits, answering.size, pendingBytes);
      received = decodeJson<ShardRequest>(message.data);
      const { worker, ticket, request, deadline } = received;
      // A request that sat in a frozen process may have been answered elsewhere long ago.
      if (Date.now() > deadline + STALE_AFTER_MS) {
        throw retryLater("The request is past its deadline by the executor's clock");
      }
      checkOwnership(host, shardOf(worker));
      envelope = await dispatch({ site: 'owner', host, ticket, request, sizeBytes });
    } catch (error) {
      const { uri, traceparent } = received?.request ?? {};
      envelope = toEnvelope(explain(error), (err) =>
        host.log.error({ err, uri, traceparent }, 'fault'),
      );
    }
    pendingBytes -= sizeBytes;
    respond(host.bus, message, envelope);
    if (received) report(host, received, envelope, performance.now() - startedMs);
  }

  const subject = threadSubject(host.bus, host.executor, host.thread);
  const subscription = host.bus.connection.subscribe(subject, {
    callback(error, message) {
      const { reply } = message;
      if (error || !reply || answering.has(reply)) return;
      answering.set(
        reply,
        answer(message).then(() => void answering.delete(reply)),
      );
    },
  });
  return async () => {
    subscription.unsubscribe();
    await Promise.all(answering.values());
  };
}

function dispatch(delivery: Delivery): Promise<Envelope> {
  const { request } = delivery;
  if (request.action !== 'call') return actOnTransaction(delivery).then(ok);
  return isExportUri(request.uri)
    ? callExport(delivery)
    : callPackage(lifecycle, request, delivery);
}

function report(host: Host, received: ShardRequest, [status]: Envelope, elapsedMs: number): void {
  const { uri, traceparent } = received.request;
  if (uri.includes('/lifecycle/invoke') || isExportUri(uri)) {
    host.stats.observe('call', elapsedMs);
    if (status >= 400) host.stats.add('failedCalls');
  }
  // A guest's own words may hold its arguments, so the message of a failure stays out of the log.
  const level = status === 500 || status === 504 ? 'warn' : 'debug';
  host.log[level]({ uri, worker: received.worker, status, elapsedMs, traceparent }, 'call');
}
