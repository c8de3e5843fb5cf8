// `events` and `live` routes. Their connections live here, and a worker knows nothing of them.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FollowedWorker } from '@keelson/api';
import { checkWorkerName, jetstreamStore, networkOf, Watcher } from '@keelson/bus';
import { RiapError, toEnvelope } from '@keelson/riap';
import type { CompiledBinding, Outcome, RibRequest } from '@keelson/rib';
import { systemClock } from '@keelson/types';
import { WebSocketServer, type WebSocket } from 'ws';
import { EXPIRED } from '../apis/authenticate';
import type { LiveRoute } from '../apis/live-route';
import { compiledOf, runBinding } from '../apis/run-binding';
import type { Gateway } from '../context';
import { refuseForeignPage } from '../http/cors';
import { sendOutcome } from '../http/respond';
import type { Target } from '../http/target';
import { meter, SERVER_OPTIONS } from '../websocket';
import { admit, positionOf, sharedInput, withRaw, type Admitted } from './admit';
import { errorBatch } from './batch';
import { Connection } from './connection';
import { EventFeed, type EventSources } from './event-feed';
import { Declined, Feeds, isPassing } from './feed';
import { takeMessages } from './inbound';
import { LiveFeed } from './live-feed';
import { ENDINGS, eventStreamWire, webSocketWire, type Ending, type Wire } from './wires';

/** A request to follow a route. */
export interface Following {
  live: LiveRoute;
  binding: CompiledBinding;
  request: IncomingMessage;
  target: Target;
  traceparent: string;
}

interface Follower {
  live: LiveRoute;
  host: string;
  expiresAt: number;
  /** Resolves when the messages that it has sent have been run. */
  finish?(): Promise<void>;
}

const TICK_MS = 1_000;
/** Where nothing takes messages, only control frames have a use. */
const UNUSED_MESSAGE_BYTES = 1024;

export class Push {
  readonly #followers = new Map<Connection, Follower>();
  readonly #eventFeeds = new Feeds<EventFeed>();
  readonly #liveFeeds = new WeakMap<LiveRoute, Feeds<LiveFeed>>();
  readonly #sources: EventSources;
  readonly #servers: Record<'talking' | 'silent', WebSocketServer>;
  readonly #stops: (() => void)[];
  #isClosing = false;

  constructor(private readonly gateway: Gateway) {
    const { bus, log, router, limits, deployments } = gateway;
    const network = networkOf(bus);
    const watcher = new Watcher(network, systemClock, router);
    this.#sources = { network, log, watcher, store: jetstreamStore(bus) };
    this.#servers = {
      talking: new WebSocketServer({ ...SERVER_OPTIONS, maxPayload: limits.payloadBytes }),
      silent: new WebSocketServer({ ...SERVER_OPTIONS, maxPayload: UNUSED_MESSAGE_BYTES }),
    };
    this.#stops = [
      () => watcher.stop(),
      systemClock.every(TICK_MS, () => this.#tick()),
      deployments.onChange(() => this.#endReplaced()),
    ];
  }

  async stream(following: Following, response: ServerResponse): Promise<void> {
    const { live, request, target } = following;
    const wire = eventStreamWire(response);
    try {
      const admitted = await admit(live, request, target);
      if (request.method === 'HEAD') return (wire.open(), void response.end());
      await this.#follow(following, admitted, this.#connect(following, admitted, wire));
    } catch (error) {
      if (error instanceof Declined) return sendOutcome(response, error.outcome);
      const isResuming = request.headers['last-event-id'] !== undefined;
      if (!isResuming || !(error instanceof RiapError) || !isPassing(error.status)) throw error;
      // An `EventSource` gives up for good at any status but 200.
      wire.open();
      response.end(errorBatch(toEnvelope(error)).text);
    }
  }

  async upgrade(following: Following, head: Buffer): Promise<void> {
    const { live, request, target } = following;
    // A browser does not apply CORS to a WebSocket.
    refuseForeignPage(live.cors, request);
    const admitted = await admit(live, request, target);
    const written = live.compile().onMessage;
    const onMessage = written && compiledOf(this.gateway, live.api, live.label, written);

    const onOpen = (webSocket: WebSocket): void => {
      // ws has begun to close it, with a code that says why.
      webSocket.on('error', () => connection.end(ENDINGS.overloaded));
      meter(webSocket, request.socket, connection.hold, this.gateway.limits.requestMs, (detail) => {
        connection.send(errorBatch([503, detail]));
        connection.end(ENDINGS.overloaded);
      });
      if (!onMessage) return void webSocket.on('message', () => connection.end(ENDINGS.noMessages));
      const input = withRaw(request, admitted.input, onMessage);
      const finish = takeMessages(this.gateway, live, onMessage, input, webSocket, connection);
      this.#followers.get(connection)!.finish = finish;
    };
    const wire = webSocketWire(
      this.#servers[onMessage ? 'talking' : 'silent'],
      request,
      head,
      onOpen,
    );
    const connection = this.#connect(following, admitted, wire);
    await this.#follow(following, admitted, connection);
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    await Promise.all([...this.#followers.keys()].map((each) => this.#end(each, ENDINGS.stopping)));
    for (const stop of this.#stops) stop();
  }

  #connect({ live, request }: Following, { expiresAt }: Admitted, wire: Wire): Connection {
    const { budget, limits } = this.gateway;
    if (this.#isClosing) throw new RiapError(503, ENDINGS.stopping[1]);
    if (this.#followers.size >= limits.followers) {
      throw new RiapError(503, `Overloaded: the limit is ${limits.followers} followers`);
    }
    const hold = budget.open('followers', () => connection.cut());
    const connection: Connection = new Connection(wire, hold, limits.followerBytes);
    this.#followers.set(connection, { live, host: request.headers.host ?? '', expiresAt });
    connection.onEnd(() => this.#followers.delete(connection));
    return connection;
  }

  async #follow(following: Following, { input }: Admitted, connection: Connection): Promise<void> {
    const { live, request } = following;
    try {
      connection.hold.take(
        request.rawHeaders.reduce((sum, text) => sum + text.length, request.url!.length),
      );
      if (live.route.events) await this.#followEvents(following, input, connection);
      else await this.#followRead(following, input, connection);
      if (!connection.wasOpened) throw new RiapError(503, 'The connection ended before it began');
    } catch (error) {
      connection.release();
      throw error;
    }
    if (this.#isReplaced(this.#followers.get(connection)))
      await this.#end(connection, ENDINGS.replaced);
  }

  async #followEvents(
    { live, binding, request, traceparent }: Following,
    input: RibRequest,
    connection: Connection,
  ): Promise<void> {
    const after = positionOf(request, input);
    const caller = { label: live.label, traceparent };
    const named = await runBinding(
      this.gateway,
      live.api,
      binding,
      withRaw(request, input, binding),
      caller,
    );
    const { component: name, worker } = (named as Outcome & { kind: 'value' })
      .value as FollowedWorker;
    checkWorkerName(worker, this.gateway.limits);
    if (connection.isEnded) return;
    const component = live.api.binder.pinned(name);
    const create = (): EventFeed => new EventFeed(this.#sources, component, worker);
    await this.#eventFeeds
      .use(`${component.id}/${worker}`, connection, create)
      .follow(connection, after);
  }

  async #followRead(
    { live, binding, request }: Following,
    own: RibRequest,
    connection: Connection,
  ): Promise<void> {
    if (connection.isEnded) return;
    const [key, input] = sharedInput(request, own, binding);
    if (!this.#liveFeeds.has(live)) this.#liveFeeds.set(live, new Feeds());
    const create = (): LiveFeed =>
      new LiveFeed(this.gateway, this.#sources.watcher, live, binding, input);
    await this.#liveFeeds.get(live)!.use(key, connection, create).follow(connection);
  }

  #tick(): void {
    const now = Date.now();
    for (const [connection, { expiresAt }] of this.#followers) {
      if (now < expiresAt) connection.tick();
      else {
        connection.send(errorBatch([401, EXPIRED]));
        connection.end(ENDINGS.expired);
      }
    }
  }

  /** The API's new deployment may let other callers in, or name other workers. */
  #endReplaced(): void {
    for (const [connection, follower] of this.#followers) {
      if (this.#isReplaced(follower)) void this.#end(connection, ENDINGS.replaced);
    }
  }

  #isReplaced(follower: Follower | undefined): boolean {
    const api = follower?.live.api;
    return !!api && this.gateway.deployments.find(api.id, follower.host) !== api;
  }

  async #end(connection: Connection, ending: Ending): Promise<void> {
    await this.#followers.get(connection)?.finish?.();
    connection.end(ending);
  }
}
