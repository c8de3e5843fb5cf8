// A route as a tool. Its path and query variables are arguments, and so is its body. Headers and
// cookies are those of the MCP request, as a proxy may have vouched for them.
import { STATUS_CODES } from 'node:http';
import { callsOnlyReads, isJsonDocument, operationName, textSchema } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import type { CompiledBinding, NeededValue, Outcome } from '@keelson/rib';
import { getField, stringifyJson, toJsonSchema } from '@keelson/types';
import type { Json, JsonObject, Type } from '@keelson/types';
import type { LiveRoute } from '../apis/live-route';
import { runBinding } from '../apis/run-binding';
import { mediaOf } from '../body/text';
import type { Gateway } from '../context';
import { headerValues } from '../http/headers';
import { BODILESS, encodeOutcome } from '../http/respond';
import { declareOutput, jsonResult, objectSchema, refuseUnknown, textResult } from './tool';
import { STATUS_KEY, type Tool } from './tool';

export function routeTool(gateway: Gateway, live: LiveRoute, binding: CompiledBinding): Tool {
  const { api, route, label } = live;
  const { path, query, body } = binding.needs;
  const variables = [...path, ...query];
  const names = variables.map(({ name }) => name);
  let bodyName = 'body';
  while (names.includes(bodyName)) bodyName = `_${bodyName}`;
  const results = resultTypes(binding);
  const isRecord = results?.length === 1 && results[0]!.kind === 'record';

  function inputSchema(): JsonObject {
    const properties = Object.fromEntries(variables.map((each) => [each.name, textSchema(each)]));
    const required = variables.filter((each) => each.required).map(({ name }) => name);
    if (body) properties[bodyName] = toJsonSchema(body);
    if (body && body.kind !== 'option') required.push(bodyName);
    return objectSchema(properties, required);
  }

  function outputSchema(types: Type[]): JsonObject {
    const schemas = types.map((type) => toJsonSchema(type));
    const result = schemas.length > 1 ? { anyOf: schemas } : schemas[0]!;
    return isRecord ? result : objectSchema({ result }, ['result']);
  }

  return {
    words: operationName(route.method, live.pattern),
    describe: () => ({
      title: label,
      description: route.summary ?? label,
      inputSchema: inputSchema(),
      ...(results && declareOutput(outputSchema(results))),
      annotations: {
        readOnlyHint: route.method === 'GET' || callsOnlyReads(binding),
        idempotentHint: ['GET', 'PUT', 'DELETE'].includes(route.method),
      },
    }),
    async call(args, { headers, auth: claims, idempotencyKey, traceparent }) {
      const { authenticate } = live;
      const auth =
        authenticate === api.authenticate ? claims : await authenticate?.(headers.authorization);
      refuseUnknown(args, body ? [...names, bodyName] : names);
      const request = {
        path: Object.fromEntries(path.map(({ name }) => [name, segmentOf(args, name)])),
        query: queryOf(args, query),
        body: getField(args, bodyName),
        headers: headerValues(headers),
        raw: { headers: headers as JsonObject },
        auth,
      };
      const caller = { label, traceparent, idempotencyKey };
      const outcome = await runBinding(gateway, api, binding, request, caller);
      if (outcome.kind === 'value') return jsonResult(outcome.value, isRecord);
      const { status, body: value } = outcome;
      const isError = status >= 400;
      const result = results && !isError ? jsonResult(value!, isRecord) : contentOf(outcome, label);
      return { ...result, isError, _meta: { [STATUS_KEY]: status } };
    },
  };
}

/** The types of a successful answer, if it is sure to be JSON. */
function resultTypes({ responses }: CompiledBinding): Type[] | undefined {
  const successes = responses.filter(({ status }) => status === 'default' || status < 400);
  const isSure = successes.every(
    ({ status, bodies, raw, mayBeEmpty, mediaType = 'application/json' }) =>
      status !== 'default' &&
      !BODILESS.includes(status) &&
      bodies.length > 0 &&
      !raw &&
      !mayBeEmpty &&
      isJsonDocument(mediaType),
  );
  return isSure && successes.length > 0 ? successes.flatMap(({ bodies }) => bodies) : undefined;
}

const asText = (value: Json): string => (typeof value === 'string' ? value : stringifyJson(value));

/** No path has an empty variable, and bindings count on that. */
function segmentOf(args: JsonObject, name: string): string {
  const value = getField(args, name) ?? '';
  if (value !== '' && typeof value !== 'object') return asText(value);
  throw new RiapError(400, `The argument \`${name}\` must be a number, or text that is not empty`);
}

function queryOf(args: JsonObject, variables: NeededValue[]): Record<string, string | string[]> {
  return Object.fromEntries(
    variables.flatMap(({ name }) => {
      const value = getField(args, name);
      return value == null
        ? []
        : [[name, Array.isArray(value) ? value.map(asText) : asText(value)]];
    }),
  );
}

function contentOf(outcome: Outcome & { kind: 'http' }, label: string): JsonObject {
  const { status, headers, body } = encodeOutcome(outcome);
  if (body === undefined) {
    return textResult([status, STATUS_CODES[status], headers.location].filter(Boolean).join(' '));
  }
  if (typeof body === 'string') return textResult(body);
  const [data, mimeType] = [body.toString('base64'), mediaOf(String(headers['content-type']))];
  const type = /^(?:image|audio)(?=\/)/.exec(mimeType)?.[0];
  const resource = { uri: `keelson:${encodeURIComponent(label)}`, mimeType, blob: data };
  return { content: [type ? { type, data, mimeType } : { type: 'resource', resource }] };
}
