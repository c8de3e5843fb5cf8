// MCP's Streamable HTTP transport, with neither sessions nor streams.
import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { RiapError, toEnvelope } from '@keelson/riap';
import { isJsonObject, JsonError, parseJson, shorten, stringifyJson } from '@keelson/types';
import type { Json, JsonObject } from '@keelson/types';
import type { Gateway } from '../context';
import { readBodyText } from '../contracts/http';
import { admit } from '../contracts/serve';
import { refuseForeignPage } from '../http/cors';
import type { MountRequest } from '../http/mount';
import { adviceFor, send, sendJson } from '../http/respond';
import { challenge, METADATA_SEGMENT, resourceMetadata } from './authorization';
import { CODES, perform, RpcError, STATELESS_VERSION, VERSIONS } from './methods';

/** The message, its `params` and their `arguments` enclose a value. */
const MESSAGE_LEVELS = 3;
const VERSION_KEY = 'io.modelcontextprotocol/protocolVersion';

export async function answerMcp(
  gateway: Gateway,
  mounted: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const { api, request, segments, traceparent } = mounted;
  const { limits, log } = gateway;
  if (!api.definition.mcp) {
    throw new RiapError(
      404,
      `The API \`${api.id}\` serves no MCP; its definition needs \`mcp: true\``,
    );
  }
  const path = segments.join('/');
  const metadata = path === METADATA_SEGMENT && resourceMetadata(mounted);
  if (metadata) return sendJson(response, 200, metadata);
  if (path !== '') throw new RiapError(404, 'There is nothing at this path');

  let id: Json = null;
  let isStateless = false;
  const reply = (status: number, fields: object, more?: OutgoingHttpHeaders): Promise<void> => {
    const headers = { 'content-type': 'application/json', ...more };
    return send(response, status, headers, stringifyJson({ jsonrpc: '2.0', id, ...fields }));
  };
  try {
    refuseForeignPage(api.definition.cors, request);
    const caller = { ...(await admit(api, request.headers)), traceparent };
    if (request.method !== 'POST') throw new RiapError(405, 'This path takes POST');
    const text = await readBodyText(request, limits);
    const message = readMessage(text, limits.nesting + MESSAGE_LEVELS);
    if (!message) return await send(response, 202, {}, '');
    id = message.id;
    isStateless = versionOf(message, request.headers) === STATELESS_VERSION;
    const result = await perform(gateway, api, message.method, message.params, caller);
    await reply(200, { result: isStateless ? { resultType: 'complete', ...result } : result });
  } catch (error) {
    if (error instanceof RpcError) {
      const { code, message, data } = error;
      return reply(statusOf(code, isStateless), { error: { code, message, data } });
    }
    const [status, message] = toEnvelope(error, (err) =>
      log.error({ err, traceparent }, 'fault in MCP'),
    );
    const code = status >= 500 ? CODES.internal : CODES.request;
    const advice = status === 401 ? challenge(mounted) : adviceFor(status, 'POST');
    await reply(status, { error: { code, message } }, advice);
  }
}

/** Clients of the earlier versions take a 404 for the end of a session. */
function statusOf(code: number, isStateless: boolean): number {
  if (code === CODES.method) return isStateless ? 404 : 200;
  return code === CODES.params ? 200 : 400;
}

interface Message {
  id: Json;
  method: string;
  params: JsonObject;
}

/** Gives nothing for a notification or a response, as neither is answered. */
function readMessage(text: string, maxNesting: number): Message | undefined {
  let message: Json;
  try {
    message = parseJson(text, maxNesting);
  } catch (error) {
    throw error instanceof JsonError ? new RpcError(CODES.parse, error.message) : error;
  }
  if (!isJsonObject(message) || message.jsonrpc !== '2.0') {
    throw new RpcError(CODES.request, 'Send one JSON-RPC 2.0 message; batches are not taken');
  }
  const { id, method, params = {} } = message;
  if (method === undefined && ('result' in message || 'error' in message)) return undefined;
  if (typeof method !== 'string' || !isJsonObject(params)) {
    throw new RpcError(CODES.request, '`method` must be a string, and `params` an object');
  }
  if (id === undefined && method.startsWith('notifications/')) return undefined;
  if (id === undefined || !['string', 'number', 'bigint'].includes(typeof id)) {
    throw new RpcError(CODES.request, 'A request needs an `id`: a string or a number');
  }
  return { id, method, params };
}

/** A proxy may have judged the request by its headers, so they must say what the body does. */
function versionOf({ method, params }: Message, headers: IncomingHttpHeaders): Json | undefined {
  const named = isJsonObject(params._meta) ? params._meta[VERSION_KEY] : undefined;
  const stated = { 'mcp-protocol-version': named, 'mcp-method': method, 'mcp-name': params.name };
  for (const [name, value] of Object.entries(stated)) {
    if (value === undefined || headers[name] === undefined || headers[name] === value) continue;
    throw new RpcError(CODES.headers, `The header \`${name}\` differs from the body`);
  }
  const requested = named ?? headers['mcp-protocol-version'];
  if (requested === undefined || method === 'initialize') return undefined;
  if (VERSIONS.some((each) => each === requested)) return requested;
  const message = `The protocol version ${shorten(stringifyJson(requested))} is not supported`;
  throw new RpcError(CODES.version, message, { supported: VERSIONS, requested });
}
