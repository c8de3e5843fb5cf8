import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Cors } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { shorten } from '@keelson/types';

export function allows(cors: Cors | undefined, origin = ''): boolean {
  return (
    !!cors && (cors.allowOrigin.includes('*') || cors.allowOrigin.includes(origin.toLowerCase()))
  );
}

/** Whether it comes from a page on the gateway's own origin, or from no page. */
export function isOwnPage({ headers }: IncomingMessage): boolean {
  const { origin, host } = headers;
  return (
    origin === undefined ||
    headers['sec-fetch-site'] === 'same-origin' ||
    URL.parse(origin)?.host === host?.toLowerCase()
  );
}

/** For requests that a browser sends without a preflight, so that CORS alone would let them run. */
export function refuseForeignPage(cors: Cors | undefined, request: IncomingMessage): void {
  const { origin = '' } = request.headers;
  if (isOwnPage(request) || allows(cors, origin)) return;
  throw new RiapError(403, `The API's \`cors\` does not allow the origin \`${shorten(origin)}\``);
}

/** Gives whether the request's origin is allowed. */
export function allowOrigin(
  cors: Cors,
  request: IncomingMessage,
  response: ServerResponse,
): boolean {
  const anyOrigin = cors.allowOrigin.includes('*');
  const origin = anyOrigin ? '*' : request.headers.origin;
  if (!anyOrigin) response.setHeader('vary', 'Origin');
  if (!origin || !allows(cors, origin)) return false;
  response.setHeader('access-control-allow-origin', origin);
  if (cors.allowCredentials) response.setHeader('access-control-allow-credentials', 'true');
  if (cors.exposeHeaders?.length) {
    response.setHeader('access-control-expose-headers', cors.exposeHeaders.join(', '));
  }
  return true;
}

/** `methods` are those that the path has. A refusal is an answer with no CORS headers. */
export function answerPreflight(
  cors: Cors,
  methods: string[],
  request: IncomingMessage,
  response: ServerResponse,
): void {
  if (allowOrigin(cors, request, response)) {
    const asked = request.headers['access-control-request-headers'];
    const headers = cors.allowHeaders?.join(', ') ?? asked;
    response.setHeader('access-control-allow-methods', (cors.allowMethods ?? methods).join(', '));
    if (headers) response.setHeader('access-control-allow-headers', headers);
    if (!cors.allowHeaders) response.appendHeader('vary', 'Access-Control-Request-Headers');
    if (cors.maxAge !== undefined) response.setHeader('access-control-max-age', cors.maxAge);
  }
  response.writeHead(204, { allow: [...methods, 'OPTIONS'].join(', ') }).end();
}
