// GraphQL over HTTP.
import type { ServerResponse } from 'node:http';
import { RiapError, toEnvelope } from '@keelson/riap';
import { isJsonObject, parseJson, stringifyJson, type Json, type Limits } from '@keelson/types';
import type { Gateway } from '../context';
import { adviceFor, decodeUtf8 } from '../contracts/http';
import { contractOf } from '../contracts/serve';
import { readBody } from '../http/body';
import type { MountRequest } from '../http/mount';
import { send } from '../http/respond';
import { holdOf } from '../http/server';
import { parsePairs } from '../http/target';
import { executeGraphql, toGraphqlError, type GraphqlRequest } from './execute';

/** A client that accepts this gets 400 for a faulty query. With plain JSON, it gets 200. */
const RESPONSE_TYPE = 'application/graphql-response+json';
/** The request and its `variables` lie above a value's own nesting. */
const REQUEST_LEVELS = 2;

export async function answerGraphql(
  gateway: Gateway,
  mounted: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const { api, request, segments, traceparent } = mounted;
  const served = contractOf(gateway, api);
  if (segments.join('') !== '') throw new RiapError(404, 'There is nothing at this path');
  const strict = request.headers.accept?.includes(RESPONSE_TYPE);
  const headers = {
    'content-type': `${strict ? RESPONSE_TYPE : 'application/json'}; charset=utf-8`,
  };
  try {
    const caller = { ...(await served.admit(request.headers)), traceparent };
    const asked = await readRequest(mounted, gateway.limits);
    const result = await executeGraphql(served, asked, caller, gateway.limits, holdOf(request));
    send(response, strict && !('data' in result) ? 400 : 200, headers, stringifyJson(result));
  } catch (error) {
    const [status, message] = toEnvelope(error, (err) =>
      gateway.log.error({ err, traceparent }, 'fault in GraphQL'),
    );
    const body = stringifyJson({ errors: [toGraphqlError(status, message)] });
    send(response, status, { ...headers, ...adviceFor(status, 'GET, POST') }, body);
  }
}

async function readRequest(
  { request, search }: MountRequest,
  limits: Limits,
): Promise<GraphqlRequest> {
  const readOnly = request.method === 'GET';
  if (!readOnly && request.method !== 'POST') throw new RiapError(405, 'This path takes GET, POST');
  const nesting = limits.nesting + REQUEST_LEVELS;
  let fields: Json = parsePairs(search, 'query');
  if (!readOnly) {
    const text = decodeUtf8(await readBody(request, limits));
    const isBare = /^application\/graphql\s*(;|$)/i.test(request.headers['content-type'] ?? '');
    fields = isBare ? { ...fields, query: text } : parseJson(text, nesting);
  }
  const { query, variables: given, operationName } = isJsonObject(fields) ? fields : {};
  const variables = (typeof given === 'string' ? parseJson(given || '{}', nesting) : given) ?? {};
  if (typeof query !== 'string')
    throw new RiapError(400, 'Send one object whose `query` is a string');
  if (!isJsonObject(variables)) throw new RiapError(400, '`variables` must be an object');
  if (operationName != null && typeof operationName !== 'string') {
    throw new RiapError(400, '`operationName` must be a string');
  }
  return { query, variables, operationName: operationName || undefined, readOnly };
}
