import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { RESERVED_SEGMENT } from '@keelson/api';
import { RiapError, toEnvelope, type Envelope } from '@keelson/riap';
import type { CompiledBinding, RibRequest } from '@keelson/rib';
import { shorten } from '@keelson/types';
import type { LiveRoute } from '../apis/live-route';
import { compiledOf, runBinding } from '../apis/run-binding';
import { traceOf } from '../apis/trace';
import type { Gateway } from '../context';
import type { Push } from '../push';
import { allowOrigin, allows, answerPreflight } from './cors';
import { answerHandler } from './handler';
import { headerValues, idempotencyKeyOf } from './headers';
import { httpMetrics } from './metrics';
import type { Mount, MountRequest } from './mount';
import { endWithProblem, sendOutcome, sendProblem } from './respond';
import { readNeeded } from './rib-request';
import { createRouteTable } from './route-table';
import type { Dispatcher } from './server';
import { parseQuery, parseTarget, pathValues, type Target } from './target';

export function createDispatcher(
  gateway: Gateway,
  mounts: Mount[],
  push: () => Promise<Push>,
): Dispatcher {
  const { deployments, limits, log } = gateway;
  const table = createRouteTable(deployments, log);
  const observe = httpMetrics(gateway.metrics);
  const logsRequests = log.isLevelEnabled('debug');
  const failure = (error: unknown, traceparent: string): Envelope =>
    toEnvelope(error, (err) => log.error({ err, traceparent }, 'fault on the http listener'));
  const bindingOf = ({ api, label, compile }: LiveRoute): CompiledBinding =>
    compiledOf(gateway, api, label, compile());

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const startedMs = performance.now();
    const { headers } = request;
    const traceparent = traceOf(headers.traceparent);
    let api = '';
    let route = '';
    try {
      const target = parseTarget(request.url!);
      const { segments, search } = target;
      if (segments[0] === RESERVED_SEGMENT) {
        const [mount, mounted] = findMount(request, target, traceparent);
        api = mounted.api.id;
        route = mount.name;
        return await serveMount(mount, mounted, response);
      }
      if (request.method === 'OPTIONS' && preflight(segments, request, response)) return;
      const live = table.find(headers.host, segments, request.method!);
      if (!live) throw noRoute(segments, request, response);
      api = live.api.id;
      route = live.label;
      if (live.cors) allowOrigin(live.cors, request, response);
      if (live.route.live) response.appendHeader('vary', 'Accept');
      if (live.route.events || (live.route.live && asksForStream(request))) {
        const following = { live, binding: bindingOf(live), request, target, traceparent };
        return await (await push()).stream(following, response);
      }

      const auth = live.authenticate && (await live.authenticate(headers.authorization));
      const binding = bindingOf(live);
      const input: RibRequest = {
        path: pathValues(live.pattern, segments),
        // A handler's query is its own business, unless the route names a part of it.
        query: search && readsQuery(live) ? parseQuery(search) : undefined,
        headers: headerValues(headers),
        auth,
        body: undefined,
        textBody: undefined,
        raw: undefined,
      };
      const caller = { label: route, traceparent, idempotencyKey: idempotencyKeyOf(headers) };
      if (live.route.handler)
        return await answerHandler(gateway, live, binding, input, caller, response);
      await readNeeded(request, input, binding.needs, limits);
      await sendOutcome(response, await runBinding(gateway, live.api, binding, input, caller));
    } catch (error) {
      const problem = failure(error, traceparent);
      if (route === '' && problem[0] !== 405 && shareUnrouted(request, response)) return;
      sendProblem(response, problem, traceparent);
    } finally {
      const status = response.statusCode;
      const ms = performance.now() - startedMs;
      observe(api, route, status, ms / 1000);
      if (logsRequests)
        log.debug({ api, route, status, ms: Math.round(ms), traceparent }, 'request');
    }
  }

  /** A route for OPTIONS gets what is not a preflight, and what no CORS settings cover. */
  function preflight(
    segments: string[],
    request: IncomingMessage,
    response: ServerResponse,
  ): boolean {
    const { host, 'access-control-request-method': asked } = request.headers;
    const all = table.methods(host, segments);
    if (!asked && all.includes('OPTIONS')) return false;
    const corsFor = (method: string): LiveRoute['cors'] => table.find(host, segments, method)?.cors;
    const methods = all.filter((method) => method !== 'OPTIONS' && corsFor(method));
    const cors = corsFor(asked && all.includes(asked) ? asked : (methods[0] ?? ''));
    if (cors) answerPreflight(cors, methods, request, response);
    return cors !== undefined;
  }

  /**
   * Lets a page read that no route took its request, if an API on this host allows that page. Gives
   * whether the request was the preflight for such a one, and has been answered.
   */
  function shareUnrouted(request: IncomingMessage, response: ServerResponse): boolean {
    const { host = '', origin, 'access-control-request-method': asked } = request.headers;
    if (!origin) return false;
    const cors = deployments
      .all()
      .find((api) => allows(api.definition.cors, origin) && deployments.find(api.id, host) === api)
      ?.definition.cors;
    if (!cors) return false;
    const isPreflight = request.method === 'OPTIONS' && asked !== undefined;
    if (isPreflight) answerPreflight(cors, [asked], request, response);
    else allowOrigin(cors, request, response);
    return isPreflight;
  }

  function noRoute(
    segments: string[],
    request: IncomingMessage,
    response: ServerResponse,
  ): RiapError {
    const methods = table.methods(request.headers.host, segments);
    if (methods.length === 0)
      return new RiapError(404, 'No deployed API has a route for this path');
    const { cors } = table.find(request.headers.host, segments, methods[0]!)!;
    if (cors) allowOrigin(cors, request, response);
    response.setHeader('allow', methods.join(', '));
    return new RiapError(405, `This path takes ${methods.join(', ')}`);
  }

  function findMount(
    request: IncomingMessage,
    { segments: [root, id = '', name, ...segments], search }: Target,
    traceparent: string,
  ): [Mount, MountRequest] {
    if (root !== RESERVED_SEGMENT) throw new RiapError(404, 'There is no WebSocket at this path');
    const api = deployments.find(id, request.headers.host ?? '');
    if (!api) throw new RiapError(404, `No API \`${shorten(id)}\` is deployed here`);
    const mount = mounts.find((each) => each.name === name);
    if (!mount) throw new RiapError(404, `The API \`${id}\` has nothing at this path`);
    return [mount, { api, request, segments, search, traceparent }];
  }

  async function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const traceparent = traceOf(request.headers.traceparent);
    try {
      const target = parseTarget(request.url!);
      const live = table.find(request.headers.host, target.segments, request.method!);
      if (target.segments[0] !== RESERVED_SEGMENT && (live?.route.events || live?.route.live)) {
        const following = { live, binding: bindingOf(live), request, target, traceparent };
        return await (await push()).upgrade(following, head);
      }
      const [mount, mounted] = findMount(request, target, traceparent);
      if (!mount.upgrade) throw new RiapError(404, 'There is no WebSocket at this path');
      await mount.upgrade(mounted, socket, head);
    } catch (error) {
      endWithProblem(socket, failure(error, traceparent));
    }
  }

  return { answer, upgrade };
}

function asksForStream({ method, headers }: IncomingMessage): boolean {
  return (
    method === 'GET' &&
    /\btext\/event-stream\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(headers.accept ?? '')
  );
}

function readsQuery({ route, pattern }: LiveRoute): boolean {
  return !route.handler || pattern.queryVariables.length > 0;
}

async function serveMount(
  mount: Mount,
  mounted: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const { api, request } = mounted;
  const { cors } = api.definition;
  if (cors && request.method === 'OPTIONS') {
    return answerPreflight(cors, ['GET', 'HEAD', 'POST'], request, response);
  }
  if (cors) allowOrigin(cors, request, response);
  await mount.handle(mounted, response);
}
