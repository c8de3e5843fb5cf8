// An API definition in its one normal form. It is stored as it is, so fields are only ever added.
import type { ContractSources } from '@keelson/idl';
import type { Binding } from '@keelson/rib';
import type { ExportedFunction, GivenSettings } from '@keelson/types';

export const HTTP_METHODS = [
  'GET',
  'HEAD',
  'POST',
  'PUT',
  'PATCH',
  'DELETE',
  'OPTIONS',
  'TRACE',
] as const;
export type HttpMethod = (typeof HTTP_METHODS)[number];
/** A route for it takes each method that its path has no other route for. */
export const ANY_METHOD = 'ANY';
export type RouteMethod = HttpMethod | typeof ANY_METHOD;

export interface ApiBinding extends Binding {
  /** A name or an id. */
  component?: string;
  /** By default the latest at the time of deploying. */
  componentVersion?: number;
  /** Its calls all take effect, or none does. */
  atomic?: true;
}

export interface MethodBinding extends ApiBinding {
  /** In GraphQL it is a query rather than a mutation. */
  query?: boolean;
}

/** Hands a route's requests to the `wasi:http/incoming-handler` of a worker. */
export interface Handler extends Pick<
  ApiBinding,
  'component' | 'componentVersion' | 'workerName' | 'idempotencyKey'
> {
  /** A template for the path that the component sees. By default it sees the one that was sent. */
  path?: string;
}

/** The worker whose events a route follows. */
export type EventTarget = Pick<ApiBinding, 'component' | 'componentVersion' | 'workerName'>;

/** Demands a JWT. It has either `secretEnv` or `jwksUrl`, and never a secret itself. */
export interface Auth {
  /** The name of the shared secret, among the `Secrets` that go with the definition. */
  secretEnv?: string;
  jwksUrl?: string;
  issuer?: string;
  audience?: string;
}

export type Secrets = Record<string, string>;

export interface Cors {
  /** Origins, or `*`. */
  allowOrigin: string[];
  /** By default those of the routes on the path. */
  allowMethods?: string[];
  /** By default whatever the browser asks for. */
  allowHeaders?: string[];
  exposeHeaders?: string[];
  allowCredentials?: boolean;
  maxAge?: number;
}

export interface Exposed {
  component: string;
  /** Absent for a handler. */
  function?: ExportedFunction;
  /** Another spelling of a route, which is served but not listed. */
  isAlias?: boolean;
}

interface RouteHead {
  method: RouteMethod;
  path: string;
  summary?: string;
  /** Like `cors`, it replaces that of the API; `false` switches it off. */
  auth?: Auth | false;
  cors?: Cors | false;
  /** With a `binding`: it can be followed, and is then sent again when it changes. */
  live?: true;
  /** With `events`: it is run for each message of a WebSocket. */
  onMessage?: ApiBinding;
  /** What `expose` has made it for. Such a route is never stored. */
  exposed?: Exposed;
}

export type Route = RouteHead &
  (
    | { binding: ApiBinding; handler?: undefined; events?: undefined }
    | { handler: Handler; binding?: undefined; events?: undefined }
    | { events: EventTarget; binding?: undefined; handler?: undefined }
  );

interface TriggerHead {
  /** Its place is kept under this. By default, under what it follows. */
  name?: string;
  binding: ApiBinding;
}

export interface CronTrigger extends TriggerHead {
  cron: string;
  /** By default UTC. */
  timeZone?: string;
}

export interface StreamTrigger extends TriggerHead {
  stream: string;
  /** `orders.{id}.paid`. By default, every subject of the stream. */
  subject?: string;
}

/** Runs a binding with no request from outside. */
export type Trigger = CronTrigger | StreamTrigger;

export interface ApiDefinition {
  id: string;
  version: string;
  description?: string;
  auth?: Auth;
  cors?: Cors;
  routes: Route[];
  /** Only the exposed ones. Their files and settings are for `keelson deploy`, and are not stored. */
  components?: Record<string, { expose: true }>;
  contract?: ContractSources;
  /** By `ns.Service.method`. */
  methods?: Record<string, MethodBinding>;
  /** Its routes and methods are also served as MCP tools. */
  mcp?: true;
  triggers?: Trigger[];
}

/** A component that `keelson deploy` uploads. */
export interface ComponentFile extends GivenSettings {
  name: string;
  /** Like `wit`, relative to the definition's file. */
  file: string;
  /** The file is JavaScript or TypeScript, which is built first. */
  isSource?: true;
  wit?: string;
}

/** The names of the components whose functions are served as routes. */
export function exposedIn({ components = {} }: ApiDefinition): string[] {
  return Object.keys(components);
}

/** `GET /bins/{bin}` */
export function routeLabel({ method, path }: Pick<Route, 'method' | 'path'>): string {
  return `${method} ${path}`;
}

export function authOf(definition: ApiDefinition, route: Route): Auth | undefined {
  return (route.auth ?? definition.auth) || undefined;
}

export function corsOf(definition: ApiDefinition, route: Route): Cors | undefined {
  return (route.cors ?? definition.cors) || undefined;
}

/** The steps from the top of a definition to one of its parts: `['routes', 2, 'binding']`. */
export type Part = (string | number)[];

/** What names the component and worker of the route at a position. */
export function targetOf(route: Route, at: number): [Part, ApiBinding] {
  if (route.events) return [['routes', at, 'events'], route.events];
  return [['routes', at, route.handler ? 'handler' : 'binding'], route.handler ?? route.binding];
}

export function bindingsOf(definition: ApiDefinition): [Part, ApiBinding][] {
  const { routes, methods = {}, triggers = [] } = definition;
  return [
    ...routes.map(targetOf),
    ...routes.flatMap(({ onMessage }, at): [Part, ApiBinding][] =>
      onMessage ? [[['routes', at, 'onMessage'], onMessage]] : [],
    ),
    ...Object.entries(methods).map(([name, each]): [Part, ApiBinding] => [['methods', name], each]),
    ...triggers.map(({ binding }, at): [Part, ApiBinding] => [
      ['triggers', at, 'binding'],
      binding,
    ]),
    ...exposedIn(definition).map((component): [Part, ApiBinding] => [
      ['components', component, 'expose'],
      { component },
    ]),
  ];
}

/** The secrets that a definition needs, each with a part that names it. */
export function secretsOf(definition: ApiDefinition): Map<string, Part> {
  const secrets = new Map<string, Part>();
  const add = (auth: Auth | false | undefined, ...part: Part): void => {
    if (auth && auth.secretEnv) secrets.set(auth.secretEnv, [...part, 'auth', 'secretEnv']);
  };
  definition.routes.forEach((route, at) => add(route.auth, 'routes', at));
  add(definition.auth);
  return secrets;
}
