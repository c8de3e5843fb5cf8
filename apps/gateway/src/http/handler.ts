// A `handler` route: the request becomes the argument of one call, whose result is the response.
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { PathPattern } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import type { CompiledBinding, Outcome, RibRequest } from '@keelson/rib';
import { listOf } from '@keelson/types';
import type { HandlerRequest, HandlerResponse, HeaderLine } from '@keelson/types';
import type { LiveRoute } from '../apis/live-route';
import { runBinding, type RunOptions } from '../apis/run-binding';
import { expandBody, receiveBody } from '../body/read';
import type { Gateway } from '../context';
import { originOf } from './headers';
import { BODILESS, send } from './respond';
import { readNeeded } from './rib-request';
import { localTarget } from './target';

/** These describe one hop, or the body as it travelled. */
const HOP_HEADER =
  /^(?:connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|expect|content-length)$/;

export async function answerHandler(
  gateway: Gateway,
  live: LiveRoute,
  binding: CompiledBinding,
  input: RibRequest,
  options: RunOptions,
  response: ServerResponse,
): Promise<void> {
  const { req: request } = response;
  const { limits } = gateway;
  const method = request.method!;
  const sent = await receiveBody(request, limits.payloadBytes);
  const body = await expandBody(request, sent, limits.payloadBytes);
  await readNeeded(request, input, binding.needs, limits, sent);

  const evaluate: CompiledBinding['evaluate'] = async (_input, invoke) => {
    const forwarded: HandlerRequest = {
      method,
      ...originOf(request),
      path: await forwardedPath(live, input, request.url!),
      headers: forwardedHeaders(request, body.length),
      body: listOf(body),
    };
    return binding.evaluate(input, (call) => invoke({ ...call, params: [forwarded] }));
  };
  const outcome = await runBinding(gateway, live.api, { ...binding, evaluate }, input, options);
  await sendResponse(
    response,
    (outcome as Outcome & { kind: 'value' }).value as HandlerResponse,
    !!live.cors,
  );
}

async function forwardedPath(live: LiveRoute, input: RibRequest, url: string): Promise<string> {
  const [sent = '', query] = localTarget(url).split(/(?=\?)(.*)/s);
  const template = live.compile().path;
  let path = sent;
  if (template) {
    const request = { ...input, path: encodedValues(live.pattern, sent, input.path!) };
    path = String(await template.evaluate({ request })).replace(/^(?!\/)/, '/');
  }
  path = path.toWellFormed().replace(/[^!-~]+|[?#\\]/g, encodeURIComponent);
  // The guest would resolve it, and so reach a path that this route's `auth` was not meant for.
  if (/\/(?:\.|%2e){1,2}(?:\/|$)/i.test(path)) {
    throw new RiapError(400, 'A path for a handler cannot have a `.` or `..` segment');
  }
  return path + (query ?? '');
}

/** The path's variables as they were sent, so that an escaped `/` stays one. */
function encodedValues(
  { segments, pathVariables }: PathPattern,
  path: string,
  decoded: NonNullable<RibRequest['path']>,
): Record<string, string> {
  const sent = path.slice(1).split('/');
  const values = new Map(pathVariables.map((name) => [name, encodeURIComponent(decoded[name]!)]));
  segments.forEach((segment, at) => {
    if (segment.kind === 'variable') values.set(segment.name, sent[at]!);
    if (segment.kind === 'rest') values.set(segment.name, sent.slice(at).join('/'));
  });
  return Object.fromEntries(values);
}

function forwardedHeaders(request: IncomingMessage, bodyBytes: number): HeaderLine[] {
  const { headers, headersDistinct } = request;
  const lines = Object.entries(headersDistinct)
    .filter(([name]) => !HOP_HEADER.test(name) && name !== 'host' && name !== 'content-encoding')
    // Node keeps the first `Authorization`, which is the one that `auth` has checked.
    .flatMap(([name, values]) =>
      (name === 'authorization' ? values!.slice(0, 1) : values!).map((value): HeaderLine => [
        name,
        value,
      ]),
    );
  const hasBody = 'content-length' in headers || 'transfer-encoding' in headers;
  return hasBody ? [...lines, ['content-length', String(bodyBytes)]] : lines;
}

function sendResponse(
  response: ServerResponse,
  { status, headers: lines, body }: HandlerResponse,
  hasCors: boolean,
): Promise<void> {
  const isHead = response.req.method === 'HEAD';
  const headers: OutgoingHttpHeaders = Object.create(null);
  for (const [name, group] of Map.groupBy(lines, ([each]) => each.toLowerCase())) {
    const values = group.map(([, value]) => value);
    if (name === 'content-length' && isHead && /^\d{1,15}$/.test(values[0]!))
      headers[name] = values[0];
    if (HOP_HEADER.test(name) || (hasCors && name.startsWith('access-control-'))) continue;
    headers[name] = values.length === 1 ? values[0] : values;
  }
  if (body.length > 0) delete headers['content-length'];
  return send(response, status, headers, BODILESS.includes(status) ? '' : Buffer.from(body));
}
