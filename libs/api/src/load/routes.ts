import { nearest, shorten } from '@keelson/types';
import { ANY_METHOD, HTTP_METHODS, type Cors, type Route, type RouteMethod } from '../definition';
import { parsePath, shapeOf } from '../path-pattern';
import { readAuth, readCors, readPreflight } from './access';
import { BINDING_KEYS, readPlainBinding, typeOfBinding } from './binding';
import { readPush } from './push';
import { compact, type Fields, type Reader } from './reader';
import { readHandler } from './targets';
import type { Node } from './tree';

const METHODS: RouteMethod[] = [...HTTP_METHODS, ANY_METHOD];

const ROUTE_KEYS = {
  method: [],
  path: [],
  summary: ['description'],
  auth: [],
  cors: [],
  binding: [],
  handler: [],
  events: [],
  onMessage: [],
  live: [],
};

/** Golem's routes have `security`. Passing over it would leave open a route that was closed. */
const GOLEM_ROUTE_KEYS = { ...ROUTE_KEYS, security: [] };

/** A route as written, in Keelson's format or in OpenAPI. */
export interface RouteNodes extends Fields<keyof typeof ROUTE_KEYS> {
  node: Node;
  /** Query variables that are declared apart from the path. */
  query?: string[];
}

export function routeNodes(reader: Reader, routes: Node | undefined): RouteNodes[] {
  return reader.list(routes, '`routes`').flatMap((node) => {
    const fields = reader.fields(node, 'a route', GOLEM_ROUTE_KEYS);
    if (fields?.security) {
      reader.refuse(fields.security.span, 'Keelson has no security schemes', 'use `auth`');
    }
    return fields ? [{ ...fields, node }] : [];
  });
}

/** Leaves out a route that is not sound, so that checking the others brings no echo of it. */
export function readRoutes(reader: Reader, written: RouteNodes[]): Route[] {
  const routes: Route[] = [];
  const preflights = new Map<string, Cors | undefined>();
  const shape = (path: string): string => shapeOf(parsePath(path).pattern);

  for (const nodes of written) {
    const part = ['routes', routes.length];
    const errorsBefore = reader.errors;
    reader.mark(part, nodes.path ?? nodes.node);
    const kind = nodes.events ? 'events' : nodes.handler ? 'handler' : 'binding';
    for (const key of ['method', 'path', kind] as const) {
      if (!nodes[key]) reader.missing(nodes.node, 'a route', key);
    }
    if (nodes.binding && nodes.handler) {
      reader.refuse(nodes.handler.span, 'a route has a `binding` or a `handler`, not both');
    }
    const method = nodes.method && readMethod(reader, nodes.method);
    const path = nodes.path && readPath(reader, nodes.path, nodes.query ?? []);
    const fields = nodes.binding && reader.fields(nodes.binding, 'a binding', BINDING_KEYS);
    if (path && fields && typeOfBinding(fields) === 'corspreflight') {
      preflights.set(shape(path), readPreflight(reader, fields.response));
      continue;
    }
    const summary = reader.text(nodes.summary, '`summary`');
    const auth = readAuth(reader, nodes.auth, [...part, 'auth']);
    const cors = readCors(reader, nodes.cors);
    const binding = fields && readPlainBinding(reader, fields, [...part, 'binding']);
    const handler = nodes.handler && readHandler(reader, nodes.handler, [...part, 'handler']);
    const { events, ...push } = readPush(reader, nodes, method, part);
    const target = events ? { events } : handler ? { handler } : binding && { binding };
    if (method && path && target && reader.errors === errorsBefore) {
      routes.push(compact({ method, path, summary, auth, cors, ...target, ...push }));
    } else reader.forget(part);
  }

  if (preflights.size === 0) return routes;
  return routes.map((route) =>
    compact({ ...route, cors: route.cors ?? preflights.get(shape(route.path)) }),
  );
}

function readMethod(reader: Reader, node: Node): RouteMethod | undefined {
  const text = reader.text(node, '`method`');
  const method = METHODS.find((each) => each === text?.toUpperCase());
  if (method || !text) return method;
  const meant = nearest(text, METHODS);
  const hint = meant ? `did you mean \`${meant}\`?` : `use one of ${METHODS.join(', ')}`;
  return reader.refuse(node.span, `\`${shorten(text)}\` is not a method that a route takes`, hint);
}

function readPath(reader: Reader, node: Node, query: string[]): string | undefined {
  const text = reader.text(node, '`path`');
  if (text === undefined) return undefined;
  const { pattern, mistakes } = parsePath(text);
  for (const { span, message, hint } of mistakes) {
    reader.refuse(reader.spanWithin(node, span), message, hint);
  }
  const more = [...new Set(query)].filter((name) => !pattern.queryVariables.includes(name));
  const path = text.startsWith('/') ? text : `/${text}`;
  if (more.length === 0) return path;
  return `${path}${path.includes('?') ? '&' : '?'}${more.map((name) => `{${name}}`).join('&')}`;
}
