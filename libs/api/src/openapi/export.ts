import { STATUS_CODES } from 'node:http';
import type { CompiledBinding, NeededValue, ResponseShape, RibLimits } from '@keelson/rib';
import { toJsonSchema, type Json, type JsonObject, type Type } from '@keelson/types';
import { callsOnlyReads, createBinder } from '../binder';
import {
  ANY_METHOD,
  authOf,
  routeLabel,
  type ApiBinding,
  type ApiDefinition,
  type Route,
} from '../definition';
import { isStructure } from '../expose/arguments';
import { listedRoutes } from '../expose/routes';
import { defaultMediaType, isJsonDocument } from '../media-type';
import { parsePath, shapeOf, type PathPattern, type Segment } from '../path-pattern';
import type { ApiContent } from '../stored';
import { contractParts } from './contract';
import { EXTENSIONS } from './extensions';
import { SECURITY, SECURITY_SCHEMES } from './security';

export interface OpenApiOptions {
  /** Adds the definition itself, so that the document can be imported. Not for an API's callers. */
  withBindings: boolean;
}

const PROBLEM_SCHEMA = {
  type: 'object',
  properties: {
    title: { type: 'string' },
    status: { type: 'integer' },
    detail: { type: 'string' },
    field: { type: 'string', description: 'The part of the request that is at fault' },
  },
  required: ['title', 'status', 'detail'],
};
/** What a route for any method is shown as. */
const USUAL_METHODS = ['get', 'post', 'put', 'patch', 'delete'];
const JSON_TYPE = 'application/json';
const PROBLEM = { $ref: '#/components/responses/Problem' };

/** An OpenAPI 3.1 document. Its schemas are what Rib infers from the bindings. */
export async function toOpenApi(
  content: ApiContent,
  limits: RibLimits,
  { withBindings }: OpenApiOptions,
): Promise<JsonObject> {
  const { definition } = content;
  const { id, version, description, auth, cors, contract, methods, mcp, triggers, components } =
    definition;
  const routes = listedRoutes(content);
  const binder = createBinder(content, limits);
  const paths: Record<string, JsonObject> = {};
  const patterns = new Map<string, PathPattern>();
  const operationIds = new Map<string, number>();

  function describe(route: Route, position: number): void {
    const own = parsePath(route.path).pattern;
    // OpenAPI allows no two paths that differ only in the names of their variables.
    const shape = shapeOf(own).replace('{+}', '{}');
    if (!patterns.has(shape)) patterns.set(shape, own);
    const isAny = route.method === ANY_METHOD;
    const isFree = (pattern: PathPattern, method: string): boolean =>
      !paths[templateOf(pattern)]?.[method];
    const wanted = isAny ? USUAL_METHODS : [route.method.toLowerCase()];
    const first = patterns.get(shape)!;
    const shown = wanted.some((method) => isFree(first, method)) ? first : withRestApart(own);
    const operation = operationOf(definition, route, binder.route(route).compiled, own, shown);
    for (const method of wanted.filter((each) => isFree(shown, each))) {
      const name = operationName(method, own);
      const repeats = operationIds.get(name) ?? 0;
      operationIds.set(name, repeats + 1);
      (paths[templateOf(shown)] ??= {})[method] = {
        operationId: repeats ? `${name}_${repeats + 1}` : name,
        summary: route.summary ?? routeLabel(route),
        ...operation,
        ...(withBindings && routeExtensions(route, position)),
      };
    }
  }
  routes.forEach((route, position) => route.method !== ANY_METHOD && describe(route, position));
  routes.forEach((route, position) => route.method === ANY_METHOD && describe(route, position));

  const additions = await contractParts(definition, binder, limits);
  const needsToken = auth !== undefined || routes.some((route) => route.auth);
  return {
    openapi: '3.1.0',
    info: { title: id, version, ...(description !== undefined && { description }) },
    // Relative to where the document is served, whatever proxy stands before the gateway.
    servers: [{ url: '/' }],
    security: [],
    ...(withBindings &&
      extensions({ id, version, auth, cors, contract, methods, mcp, triggers, components })),
    paths: { ...paths, ...additions?.paths },
    components: {
      ...(additions && { schemas: additions.schemas }),
      responses: {
        Problem: {
          description: 'The request was refused, or the call failed',
          content: { 'application/problem+json': { schema: PROBLEM_SCHEMA } },
        },
      },
      ...(needsToken && { securitySchemes: SECURITY_SCHEMES }),
    },
  };
}

/** `get-bins-bin`. Two routes may have the same. */
export function operationName(method: string, pattern: PathPattern): string {
  return [method.toLowerCase(), ...(templateOf(pattern).match(/[A-Za-z0-9]+/g) ?? [])].join('-');
}

/** The schema of a value that is sent as text. */
export function textSchema({ type }: NeededValue): JsonObject {
  return type.kind === 'any' ? { type: 'string' } : toJsonSchema(type);
}

function extensions(values: Partial<Record<keyof typeof EXTENSIONS, unknown>>): JsonObject {
  return Object.fromEntries(
    Object.entries(values)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [EXTENSIONS[name as keyof typeof EXTENSIONS], value as Json]),
  );
}

function routeExtensions(route: Route, position: number): JsonObject {
  if (route.exposed) return extensions({ exposed: true });
  return extensions({
    path: route.path,
    method: route.method === ANY_METHOD ? route.method : undefined,
    position,
    auth: route.auth,
    cors: route.cors,
    binding: route.binding && spellBinding(route.binding),
    handler: route.handler,
    events: route.events,
    onMessage: route.onMessage,
    live: route.live,
  });
}

function spellBinding(binding: ApiBinding): JsonObject {
  return Object.fromEntries(
    Object.entries(binding).map(([key, value]) => [
      key === 'component' ? 'component-id' : key.replace(/[A-Z]/g, '-$&').toLowerCase(),
      value as Json,
    ]),
  );
}

function templateOf({ segments }: PathPattern): string {
  const encode = (text: string): string =>
    encodeURI(text.toWellFormed()).replace(/[/?#]/g, encodeURIComponent);
  const print = (segment: Segment): string => {
    if (segment.kind === 'literal') return encode(segment.text);
    if (segment.kind !== 'mixed') return `{${segment.name}}`;
    return segment.texts
      .map(encode)
      .reduce((all, text, at) => `${all}{${segment.names[at - 1]}}${text}`);
  };
  return `/${segments.map(print).join('/')}`;
}

/** Beside `/a/{x}`, the route `/a/{+rest}` can only be shown with a closing slash. */
function withRestApart(pattern: PathPattern): PathPattern {
  return { ...pattern, segments: [...pattern.segments, { kind: 'literal', text: '' }] };
}

/** OpenAPI describes these elsewhere, and ignores parameters of their names. */
const DESCRIBED_ELSEWHERE = ['accept', 'content-type', 'authorization'];

function operationOf(
  definition: ApiDefinition,
  route: Route,
  compiled: CompiledBinding | undefined,
  own: PathPattern,
  shown: PathPattern,
): JsonObject {
  if (!compiled) return { responses: { default: PROBLEM } };
  const { path, query, headers, cookies = [], body, raw } = compiled.needs;
  const parameter = (place: string, value: NeededValue): JsonObject => ({
    name: value.name,
    in: place,
    required: value.required,
    ...(route.exposed && isStructure(value.type)
      ? { content: { [JSON_TYPE]: { schema: toJsonSchema(value.type) } } }
      : { schema: textSchema(value) }),
  });
  const parameters = [
    ...own.pathVariables.map((variable, at) => {
      const type: Type = path.find(({ name }) => name === variable)?.type ?? { kind: 'string' };
      return parameter('path', { name: shown.pathVariables[at]!, type, required: true });
    }),
    ...query.map((each) => parameter('query', each)),
    ...headers
      .filter(({ name }) => !DESCRIBED_ELSEWHERE.includes(name))
      .map((each) => parameter('header', each)),
    ...cookies.map((each) => parameter('cookie', each)),
  ];

  const responses: JsonObject = { default: route.handler ? HANDLER_RESPONSE : PROBLEM };
  const known = route.handler ? [] : compiled.responses;
  for (const [status, shapes] of Map.groupBy(known, (shape) => shape.status)) {
    const content = shapes.filter((shape) => shape.bodies.length > 0);
    responses[status] = {
      description: STATUS_CODES[status] ?? 'The answer of the route',
      ...(content.length > 0 && { content: contentOf(content) }),
    };
  }
  if (route.events || route.live) {
    const plain = responses[200] as { content?: JsonObject } | undefined;
    const content = { ...plain?.content, 'text/event-stream': { schema: { type: 'string' } } };
    responses[200] = { description: STATUS_CODES[200]!, content };
  }
  if (route.events && !query.some(({ name }) => name === AFTER.name)) parameters.push(AFTER);
  return {
    ...(parameters.length > 0 && { parameters }),
    ...(body ? { requestBody: requestBodyOf(body) } : raw?.body && { requestBody: ANY_BODY }),
    responses,
    ...(callsOnlyReads(compiled) && { [EXTENSIONS.read]: true }),
    ...(authOf(definition, route) && { security: SECURITY }),
  };
}

const AFTER = {
  name: 'after',
  in: 'query',
  required: false,
  description: 'The id of the event to start after. By default it starts from now',
  schema: { type: 'integer', minimum: 0 },
};
const ANY_BODY = { content: { '*/*': {} } };
const HANDLER_RESPONSE = { description: 'What the component answers', ...ANY_BODY };
const FILE_SCHEMA = { type: 'string', contentMediaType: 'application/octet-stream' };

function requestBodyOf(body: Type): JsonObject {
  const schema = toJsonSchema(body);
  const content: JsonObject = { [JSON_TYPE]: { schema } };
  const files = body.kind === 'record' ? body.fields.filter(({ type }) => isBytes(type)) : [];
  if (files.length > 0) {
    const uploads = Object.fromEntries(files.map(({ name }) => [name, FILE_SCHEMA]));
    const properties = { ...(schema.properties as JsonObject), ...uploads };
    content['multipart/form-data'] = { schema: { ...schema, properties } };
  }
  return { required: body.kind !== 'option', content };
}

function isBytes(type: Type): boolean {
  return type.kind === 'option'
    ? isBytes(type.inner)
    : type.kind === 'list' && type.element.kind === 'u8';
}

function contentOf(shapes: ResponseShape[]): JsonObject {
  const groups = Map.groupBy(
    shapes,
    ({ mediaType, raw, bodies }) => mediaType ?? defaultMediaType(raw && bodies.every(isBytes)),
  );
  return Object.fromEntries(
    [...groups].map(([mediaType, group]) => {
      const types = group.flatMap((shape) => shape.bodies);
      // Only text keeps its schema outside JSON: a list of bytes is sent as the bytes.
      if (
        isJsonDocument(mediaType)
          ? group.some(({ raw }) => raw)
          : types.some((type) => type.kind !== 'string')
      )
        return [mediaType, {}];
      const schemas = types.map((type) => toJsonSchema(type));
      return [mediaType, { schema: schemas.length > 1 ? { anyOf: schemas } : schemas[0]! }];
    }),
  );
}
