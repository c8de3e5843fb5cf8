import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Cors } from '@keelson/api';

/** Gives whether the request's origin is allowed. */
export function allowOrigin(
  cors: Cors,
  request: IncomingMessage,
  response: ServerResponse,
): boolean {
  const anyOrigin = cors.allowOrigin.includes('*');
  const origin = anyOrigin ? '*' : request.headers.origin;
  if (!anyOrigin) response.setHeader('vary', 'Origin');
  if (!origin || !cors.allowOrigin.includes(origin.toLowerCase())) return false;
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
