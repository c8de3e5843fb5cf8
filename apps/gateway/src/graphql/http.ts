// GraphQL over HTTP.
import type { ServerResponse } from 'node:http';
import { RiapError, toEnvelope } from '@keelson/riap';
import {
  isJsonObject,
  parseJson,
  stringifyJson,
  type Json,
  type JsonObject,
  type Limits,
} from '@keelson/types';
import type { Gateway } from '../context';
import { admitHttp, readBodyText } from '../contracts/http';
import { contractOf } from '../contracts/serve';
import type { MountRequest } from '../http/mount';
import { adviceFor, send } from '../http/respond';
import { holdOf } from '../http/server';
import { parseQuery } from '../http/target';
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
    const caller = await admitHttp(served, mounted);
    const asked = await readRequest(mounted, gateway.limits);
    const result = await executeGraphql(served, asked, caller, gateway.limits, holdOf(request));
    await send(response, strict && !('data' in result) ? 400 : 200, headers, stringifyJson(result));
  } catch (error) {
    const [status, message] = toEnvelope(error, (err) =>
      gateway.log.error({ err, traceparent }, 'fault in GraphQL'),
    );
    const body = stringifyJson({ errors: [toGraphqlError(status, message)] });
    await send(response, status, { ...headers, ...adviceFor(status, 'GET, POST') }, body);
  }
}

async function readRequest(
  { request, search }: MountRequest,
  limits: Limits,
): Promise<GraphqlRequest> {
  const readOnly = request.method === 'GET';
  if (!readOnly && request.method !== 'POST') throw new RiapError(405, 'This path takes GET, POST');
  const nesting = limits.nesting + REQUEST_LEVELS;
  let fields: Json = parseQuery(search);
  if (!readOnly) {
    const text = await readBodyText(request, limits);
    const isBare = /^application\/graphql\s*(;|$)/i.test(request.headers['content-type'] ?? '');
    fields = isBare ? { ...fields, query: text } : parseJson(text, nesting);
  }
  const given = isJsonObject(fields) ? fields : {};
  const { query, operationName } = given;
  if (typeof query !== 'string')
    throw new RiapError(400, 'Send one object whose `query` is a string');
  const objectAt = (name: string): JsonObject => {
    const written = given[name];
    const value =
      (typeof written === 'string' ? parseJson(written || '{}', nesting) : written) ?? {};
    if (isJsonObject(value)) return value;
    throw new RiapError(400, `\`${name}\` must be an object`);
  };
  const variables = objectAt('variables');
  objectAt('extensions');
  if (operationName != null && typeof operationName !== 'string') {
    throw new RiapError(400, '`operationName` must be a string');
  }
  return { query, variables, operationName: operationName || undefined, readOnly };
}
