import { isUtf8 } from 'node:buffer';
import {
  callPackage,
  describePackage,
  ok,
  parseUri,
  readRequest,
  RiapError,
  shapeEnvelope,
  toEnvelope,
  type Envelope,
  type RiapRequest,
  type TreePackage,
} from '@keelson/riap';
import { refuseOverload, unsentAnswer } from '@keelson/routing';
import { isJsonObject, parseJson, stringifyJson, type Json, type Limits } from '@keelson/types';
import type { Msg, Subscription } from '@nats-io/transport-node';
import type { Logger } from 'pino';
import { decodeText, type Bus } from './bus';
import { fitPayload } from './requester';

export type Handler = (request: RiapRequest, subject: string) => Promise<Envelope> | Envelope;

export interface EndpointStats {
  subject: string;
  requests: number;
  errors: number;
  lastError: string;
  totalMs: number;
}

export const QUEUE_GROUP = 'keelson';

/** The request and its `args` are two levels above an argument's own nesting, and `params` one. */
const REQUEST_LEVELS = 3;

/** Serves Riap requests on NATS subjects, sharing them with the service's other replicas. */
export class RiapServer {
  readonly endpoints: EndpointStats[] = [];
  readonly #subscriptions: Subscription[] = [];
  readonly #answering = new Set<Promise<void>>();
  #pendingBytes = 0;

  constructor(
    private readonly bus: Bus,
    private readonly limits: Limits,
    private readonly log: Logger,
  ) {}

  serve(subject: string, handler: Handler): void {
    const stats = { subject, requests: 0, errors: 0, lastError: '', totalMs: 0 };
    this.endpoints.push(stats);
    const callback = (error: Error | null, message: Msg): void => {
      if (error) return this.log.error({ err: error, subject }, 'subscription failed');
      if (!mayReplyTo(this.bus, message.reply)) return;
      const answering = this.#answer(message, handler, stats).finally(() =>
        this.#answering.delete(answering),
      );
      this.#answering.add(answering);
    };
    this.#subscriptions.push(
      this.bus.connection.subscribe(subject, { queue: QUEUE_GROUP, callback }),
    );
  }

  /** Serves `call` inside a root package, and refuses whatever else arrives on its subject. */
  serveCalls(root: string, handler: Handler): void {
    this.serve(this.bus.subjects.call(root), (request, subject) => {
      confine(request, [root], subject);
      return handler(request, subject);
    });
  }

  /** Serves a package's calls, and its description for riap-meta. */
  servePackage<Context>(tree: TreePackage<Context>, context: Context): void {
    this.serveCalls(tree.name, (request) => callPackage(tree, request, context));
    this.serveDescription(tree);
  }

  serveDescription<Context>(tree: TreePackage<Context>): void {
    const description = describePackage(tree) as unknown as Json;
    this.serve(this.bus.subjects.internal('describe', tree.name), () => ok(description));
  }

  /** Takes no more requests, and answers those already sent to it. */
  async drain(): Promise<void> {
    const subscriptions = this.#subscriptions.splice(0);
    if (this.bus.requester.connected) {
      await Promise.allSettled(subscriptions.map((subscription) => subscription.drain()));
    }
    await Promise.all(this.#answering);
  }

  async #answer(message: Msg, handler: Handler, stats: EndpointStats): Promise<void> {
    const startedMs = performance.now();
    let v = 1.1;
    let request: RiapRequest | undefined;
    let envelope: Envelope;
    this.#pendingBytes += message.data.length;
    try {
      if (!isUtf8(message.data)) throw new RiapError(400, 'The request is not UTF-8 text');
      const json = parseJson(decodeText(message.data), this.limits.nesting + REQUEST_LEVELS);
      if (isJsonObject(json) && (json.v === 1.2 || json.v === '1.2')) v = 1.2;
      refuseOverload(this.limits, this.#answering.size, this.#pendingBytes);
      request = readRequest(json);
      const traceparent = request.traceparent ?? message.headers?.get('traceparent');
      if (traceparent) request.traceparent = traceparent;
      envelope = await handler(request, message.subject);
    } catch (error) {
      envelope = toEnvelope(error, (err) =>
        this.log.error({ err, uri: request?.uri, traceparent: request?.traceparent }, 'fault'),
      );
    }
    this.#pendingBytes -= message.data.length;
    respond(this.bus, message, envelope, v);

    const [status] = envelope;
    stats.requests++;
    stats.totalMs += performance.now() - startedMs;
    if (status >= 500) {
      stats.errors++;
      stats.lastError = `status ${status}`;
    }
    const { action, uri, traceparent } = request ?? {};
    this.log.debug({ action, uri, status, traceparent }, 'request');
  }
}

/** A caller picks its reply subject, and could so have a service publish where it may not. */
export function mayReplyTo(bus: Bus, reply: string | undefined): boolean {
  return !reply || !(reply.startsWith('$') || reply.startsWith(`${bus.prefix}.`));
}

/** Refuses a request that is not a `call` under `scope`, so that NATS permissions can confine. */
export function confine(request: RiapRequest, scope: string[], subject: string): void {
  const segments = parseUri(request.uri);
  if (request.action === 'call' && scope.every((name, at) => segments[at] === name)) return;
  throw new RiapError(403, `${subject} takes only \`call\` under /${scope.join('/')}/`);
}

export function respond(bus: Bus, message: Msg, envelope: Envelope, v?: number): void {
  const { connection } = bus;
  if (!message.reply || connection.isClosed()) return;
  const encode = (each: Envelope): string => stringifyJson(shapeEnvelope(each, v));
  try {
    connection.publish(message.reply, fitPayload(connection, encode(envelope)));
  } catch (error) {
    connection.publish(message.reply, encode(unsentAnswer(envelope, error)));
  }
}
