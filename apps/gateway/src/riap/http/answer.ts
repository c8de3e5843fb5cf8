// Riap over HTTP, in both dialects. The status is in the envelope; HTTP says 200.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { TLSSocket } from 'node:tls';
import {
  asciiJson,
  encodeFrame,
  formatUri,
  maxRequestBytes,
  parseUri,
  readRequest,
  readText,
  RiapError,
  shapeEnvelope,
  toEnvelope,
  versionOf,
  type Envelope,
  type RiapRequest,
} from '@keelson/riap';
import type { JsonObject } from '@keelson/types';
import { pairsOf } from '../../body/form';
import { readBody } from '../../body/read';
import type { Gateway } from '../../context';
import { send } from '../../http/respond';
import { holdOf } from '../../http/server';
import { backlogBytes, follow } from '../follow';
import { chooseFormat, contentType, render, type Format } from '../formats/output';
import type { RiapMount } from '../mount';
import { readArgsBody, readHeaders, readVariables, type Incoming } from './incoming';
import { fromLegacyUri, isLegacyUri } from './legacy';
import {
  chunkWriter,
  type ChunkWriter,
  listenToCall,
  newSpan,
  readLogLevel,
  type ChunkStyle,
} from './logging';
import { guessAction, perform } from './perform';

const METHODS = ['GET', 'POST', 'PUT'];
const HEADERS = {
  // The version of Riap's HTTP binding, without which Perl's lightest client rejects a reply.
  'x-riap-v': '1.1.22',
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'",
  'x-content-type-options': 'nosniff',
};

/** `base` is the raw path that stands for the mount's root, with no closing slash: `/riap`. */
export async function answerRiapHttp(
  gateway: Gateway,
  mount: RiapMount,
  base: string,
  http: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { budget, limits, log } = gateway;
  const hold = holdOf(http);
  for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
  if (!METHODS.includes(http.method!)) {
    response.writeHead(405, { allow: METHODS.join(', '), 'content-type': contentType('json') });
    return void response.end(asciiJson([405, `Riap takes ${METHODS.join(', ')}`]));
  }

  const incoming: Incoming = { legacy: false, keys: {}, args: {}, texts: new Map() };
  const { keys } = incoming;
  let format: Format = chooseFormat(undefined, http.headers.accept);
  let chunks: ChunkWriter | undefined;
  let links: ((path: string) => string) | undefined;
  let stopListening: (() => void) | undefined;
  let envelope: Envelope;
  try {
    const [path = '', query = ''] = http.url!.split(/\?(.*)/s);
    readHeaders(incoming, http.headers, limits);
    readVariables(incoming, pairsOf(query, readText), limits);
    if (!isSet(keys.stream_arg)) {
      const body = await readBody(http, maxRequestBytes(limits), limits.callMs);
      await readArgsBody(incoming, body, http.headers['content-type'], limits);
    }
    format = chooseFormat(keys.fmt ?? keys.ofmt, http.headers.accept);
    const level = readLogLevel(keys.loglevel);
    const startChunks = (style: ChunkStyle): ChunkWriter => {
      if (style === 'riap') response.setHeader('x-riap-logging', '1');
      response.setHeader('content-type', contentType(format)).flushHeaders();
      return chunkWriter(response, style, backlogBytes(limits), budget, hold);
    };
    // Once Perl's client has seen frames it expects them in every reply, whatever the action.
    if (level > 0 && !incoming.legacy && keys.action !== 'follow') chunks = startChunks('riap');
    const request = toRequest(incoming, path.slice(base.length));

    if (request.action === 'follow') {
      const stop = await follow(gateway, mount, request, response, (each) => {
        if (!response.headersSent) response.setHeader('content-type', 'application/x-riap-frames');
        const frame = encodeFrame(asciiJson(shapeEnvelope(each, request.v)));
        if (!response.writableEnded) response.write(frame, hold.send(frame.length));
      });
      return void (response.closed ? stop() : response.once('close', stop));
    }
    if (level > 0 && request.action === 'call') {
      chunks ??= startChunks(isSet(keys.marklog) ? 'marked' : 'bare');
      request.traceparent = newSpan(request.traceparent);
      stopListening = await listenToCall(mount, request, incoming.texts, level, chunks.log);
    }

    const scheme = (http.socket as TLSSocket).encrypted ? 'https' : 'http';
    const host = http.headers.host ?? `${http.socket.localAddress}:${http.socket.localPort}`;
    const srvurl = `${scheme}://${host}${base}/`;
    const [answer, action] = await perform({ mount, limits, http, incoming, srvurl }, request);
    envelope = answer;
    if (action === 'list') {
      const parent = incoming.legacy ? '/ent:' : formatUri(parseUri(request.uri), true);
      // Following a link describes a function, and never calls it.
      links = (child) =>
        `${base}${parent}${child}${child.endsWith('/') ? '' : '?-riap-action=meta'}`;
    }
  } catch (error) {
    envelope = toEnvelope(error, (err) => log.error({ err }, 'fault in Riap over HTTP'));
  }
  stopListening?.();

  const text = await render(shapeEnvelope(envelope, versionOf(keys)), format, links);
  if (chunks) await chunks.end(text);
  else await send(response, 200, { 'content-type': contentType(format) }, text);
}

function toRequest(incoming: Incoming, path: string): RiapRequest {
  // A URI that has a scheme, or is dotted, stands in the path after the slash.
  const inPath = /^\/(?:ent:|pl:\/|riap:\/\/|[^/]*\.[^/]*$)/.test(path)
    ? path.slice(1)
    : path || '/';
  let uri = incoming.keys.uri ?? inPath;
  if (typeof uri === 'string' && (incoming.legacy ||= isLegacyUri(uri))) uri = fromLegacyUri(uri);

  const action = typeof uri === 'string' ? guessAction(uri) : 'call';
  const keys: JsonObject = { action, ...incoming.keys, uri, args: incoming.args };
  delete keys.ofmt;
  delete keys.marklog;
  try {
    const request = readRequest(keys);
    // A remote URI is 501 in both dialects, so it is refused before any 501 becomes 502.
    parseUri(request.uri);
    return request;
  } catch (error) {
    const isVersion = error instanceof RiapError && error.message.startsWith('Riap version');
    throw incoming.legacy && isVersion ? new RiapError(502, error.message) : error;
  }
}

function isSet(flag: unknown): boolean {
  return ['1', 'true'].includes(String(flag));
}
