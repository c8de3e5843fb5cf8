import { STATUS_CODES } from 'node:http';
import type { CompiledBinding, NeededValue, ResponseShape, RibLimits } from '@keelson/rib';
import { toJsonSchema, type Json, type JsonObject, type Type } from '@keelson/types';
import { createBinder } from '../binder';
import { authOf, type ApiDefinition, type Route } from '../definition';
import { parsePath, shapeOf, type PathPattern } from '../path-pattern';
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
const JSON_TYPE = 'application/json';
const PROBLEM = { $ref: '#/components/responses/Problem' };

/** An OpenAPI 3.1 document. Its schemas are what Rib infers from the bindings. */
export async function toOpenApi(
  content: ApiContent,
  limits: RibLimits,
  { withBindings }: OpenApiOptions,
): Promise<JsonObject> {
  const { definition } = content;
  const { id, version, description, auth, cors, contract, methods, routes } = definition;
  const binder = createBinder(content, limits);
  const paths: Record<string, JsonObject> = {};
  const patterns = new Map<string, PathPattern>();
  const operationIds = new Map<string, number>();

  routes.forEach((route, position) => {
    const own = parsePath(route.path).pattern;
    // OpenAPI allows no two paths that differ only in the names of their variables.
    const shape = shapeOf(own).replace('{+}', '{}');
    if (!patterns.has(shape)) patterns.set(shape, own);
    const method = route.method.toLowerCase();
    const taken = paths[templateOf(patterns.get(shape)!)]?.[method] !== undefined;
    const shown = taken ? withRestApart(own) : patterns.get(shape)!;
    const name = [method, ...(templateOf(own).match(/[A-Za-z0-9]+/g) ?? [])].join('-');
    const repeats = operationIds.get(name) ?? 0;
    operationIds.set(name, repeats + 1);
    (paths[templateOf(shown)] ??= {})[method] = {
      operationId: repeats ? `${name}_${repeats + 1}` : name,
      ...(route.summary && { summary: route.summary }),
      ...operationOf(definition, route, binder.route(route).compiled, own, shown),
      ...(withBindings &&
        extensions({
          path: route.path,
          position,
          auth: route.auth,
          cors: route.cors,
          binding: bindingOf(route),
        })),
    };
  });

  const additions = await contractParts(definition, limits);
  const needsToken = auth !== undefined || routes.some((route) => route.auth);
  return {
    openapi: '3.1.0',
    info: { title: id, version, ...(description !== undefined && { description }) },
    ...(withBindings && extensions({ id, version, auth, cors, contract, methods })),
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

function extensions(values: Partial<Record<keyof typeof EXTENSIONS, unknown>>): JsonObject {
  return Object.fromEntries(
    Object.entries(values)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [EXTENSIONS[name as keyof typeof EXTENSIONS], value as Json]),
  );
}

function bindingOf({ binding }: Route): JsonObject {
  return Object.fromEntries(
    Object.entries(binding).map(([key, value]) => [
      key === 'component' ? 'component-id' : key.replace(/[A-Z]/g, '-$&').toLowerCase(),
      value as Json,
    ]),
  );
}

function templateOf({ segments }: PathPattern): string {
  const texts = segments.map((each) =>
    each.kind === 'literal'
      ? encodeURI(each.text.toWellFormed()).replace(/[/?#]/g, encodeURIComponent)
      : `{${each.name}}`,
  );
  return `/${texts.join('/')}`;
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
  const { path, query, headers, body } = compiled.needs;
  const parameter = (place: string, { name, type, required }: NeededValue): JsonObject => ({
    name,
    in: place,
    required,
    schema: type.kind === 'any' ? { type: 'string' } : toJsonSchema(type),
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
  ];

  const responses: JsonObject = { default: PROBLEM };
  for (const [status, shapes] of Map.groupBy(compiled.responses, (shape) => shape.status)) {
    const content = shapes.filter((shape) => shape.bodies.length > 0);
    responses[status] = {
      description: STATUS_CODES[status] ?? 'The answer of the route',
      ...(content.length > 0 && { content: contentOf(content) }),
    };
  }
  return {
    ...(parameters.length > 0 && { parameters }),
    ...(body && {
      requestBody: {
        required: body.kind !== 'option',
        content: { [JSON_TYPE]: { schema: toJsonSchema(body) } },
      },
    }),
    responses,
    ...(authOf(definition, route) && { security: SECURITY }),
  };
}

function contentOf(shapes: ResponseShape[]): JsonObject {
  const groups = Map.groupBy(shapes, (shape) => shape.mediaType ?? JSON_TYPE);
  return Object.fromEntries(
    [...groups].map(([mediaType, group]) => {
      const types = group.flatMap((shape) => shape.bodies);
      // Only text keeps its schema outside JSON: a list of bytes is sent as the bytes.
      if (!/json/i.test(mediaType) && types.some((type) => type.kind !== 'string'))
        return [mediaType, {}];
      const schemas = types.map((type) => toJsonSchema(type));
      return [mediaType, { schema: schemas.length > 1 ? { anyOf: schemas } : schemas[0]! }];
    }),
  );
}
