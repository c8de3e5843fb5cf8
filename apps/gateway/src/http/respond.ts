import { STATUS_CODES, type OutgoingHttpHeaders, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { defaultMediaType, isJsonDocument } from '@keelson/api';
import type { Envelope } from '@keelson/riap';
import type { Outcome } from '@keelson/rib';
import { stringifyJson, type Json } from '@keelson/types';
import { FIELD_KEY } from '../apis/run-binding';
import { chooseCoding, CODINGS } from '../body/codings';
import { mediaOf } from '../body/text';
import { holdOf } from './server';

const PROBLEM_TYPE = 'application/problem+json';
/** The statuses that have no body. */
export const BODILESS = [204, 205, 304];

/** Anything smaller travels in a few packets as it is. */
const COMPRESSED_BYTES = 4096;
const COMPRESSIBLE = /^text\/|json|xml|yaml|javascript|graphql|wasm/;

/** Compresses a large answer if the caller asks for that. */
export async function send(
  response: ServerResponse,
  status: number,
  headers: OutgoingHttpHeaders,
  body: string | Buffer,
): Promise<void> {
  if (body.length >= COMPRESSED_BYTES && mayCompress(headers)) {
    addVary(response, headers, 'Accept-Encoding');
    const coding = chooseCoding(response.req.headers['accept-encoding']);
    if (coding) {
      headers['content-encoding'] = coding;
      body = await CODINGS.get(coding)!
        .compress(body)
        .finally(holdOf(response.req).send(body.length));
    }
  }
  sendAsIs(response, status, headers, body);
}

/** Node leaves the body out of an answer to HEAD. `headers` gains the length. */
function sendAsIs(
  response: ServerResponse,
  status: number,
  headers: OutgoingHttpHeaders,
  body: string | Buffer,
): void {
  // What answers HEAD with no body has not said how long that of GET is.
  const isUnknown = body.length === 0 && Buffer.isBuffer(body) && response.req.method === 'HEAD';
  if (status !== 204 && status !== 304 && !isUnknown)
    headers['content-length'] = Buffer.byteLength(body);
  if (headers.vary && response.hasHeader('vary')) addVary(response, headers);
  response.writeHead(status, headers).end(body);
}

function mayCompress(headers: OutgoingHttpHeaders): boolean {
  return (
    COMPRESSIBLE.test(mediaOf(String(headers['content-type']))) &&
    !headers['content-encoding'] &&
    !headers['content-range'] &&
    !headers['content-digest'] &&
    !/no-transform/i.test(String(headers['cache-control']))
  );
}

/** Joins what CORS has set with what the answer itself says. */
function addVary(response: ServerResponse, headers: OutgoingHttpHeaders, ...names: string[]): void {
  headers.vary = [headers.vary ?? [], response.getHeader('vary') ?? [], names].flat().join(', ');
  response.removeHeader('vary');
}

export function sendJson(response: ServerResponse, status: number, value: unknown): Promise<void> {
  return send(response, status, { 'content-type': 'application/json' }, stringifyJson(value));
}

export function sendOutcome(response: ServerResponse, outcome: Outcome): Promise<void> {
  if (outcome.kind === 'value') return sendJson(response, 200, outcome.value);
  const { status, headers, body = '' } = encodeOutcome(outcome);
  return send(response, status, headers, body);
}

/** What a binding's response is on the wire. */
export function encodeOutcome(outcome: Outcome & { kind: 'http' }): {
  status: number;
  headers: OutgoingHttpHeaders;
  body?: string | Buffer;
} {
  const { status, body, raw } = outcome;
  const headers: OutgoingHttpHeaders = { ...outcome.headers };
  if (body === undefined || BODILESS.includes(status)) return { status, headers };
  const isText = typeof body === 'string';
  const type = (headers['content-type'] ??= defaultMediaType(raw && !isText));
  if (!raw && isJsonDocument(type)) return { status, headers, body: stringifyJson(body) };
  if (isText) {
    if (/^text\/[^;]*$/i.test(type)) headers['content-type'] = `${type}; charset=utf-8`;
    return { status, headers, body };
  }
  return { status, headers, body: isBytes(body) ? Buffer.from(body) : stringifyJson(body) };
}

function isBytes(body: Json): body is number[] {
  return Array.isArray(body) && body.every((each) => each === (Number(each) & 0xff));
}

/** RFC 9457. `traceparent` finds the request in the logs. */
function problemOf([status, message, , meta]: Envelope, traceparent?: string): string {
  return stringifyJson({
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    detail: message,
    field: meta?.[FIELD_KEY],
    traceparent: status >= 500 ? traceparent : undefined,
  });
}

/** The headers that tell a client what to do about a failure. `allow` is for a 405. */
export function adviceFor(status: number, allow?: string): Record<string, string> {
  if (status === 401) return { 'www-authenticate': 'Bearer' };
  if (status === 405 && allow) return { allow };
  return status === 429 || status === 503 ? { 'retry-after': '1' } : {};
}

export function sendProblem(
  response: ServerResponse,
  failure: Envelope,
  traceparent?: string,
): void {
  const [status] = failure;
  if (response.headersSent) return void response.destroy();
  const headers = { 'content-type': PROBLEM_TYPE, ...adviceFor(status) };
  sendAsIs(response, status, headers, problemOf(failure, traceparent));
}

export function endWithProblem(socket: Duplex, failure: Envelope): void {
  endSocket(socket, failure[0], PROBLEM_TYPE, problemOf(failure));
}

/** For a connection that has no response object: an upgrade, or a request that cannot be parsed. */
export function endSocket(socket: Duplex, status: number, type: string, body: string): void {
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'Error'}`,
    'Connection: close',
    `Content-Type: ${type}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    ...Object.entries(adviceFor(status)).map((header) => header.join(': ')),
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
