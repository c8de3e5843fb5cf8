// `expose: true` stands for ordinary routes. They are not stored, but follow from the pinned functions.
import { isHandler, type ExportedFunction } from '@keelson/types';
import { ANY_METHOD, exposedIn, type Exposed, type Route } from '../definition';
import { isVariableName, parsePath, shapeOf } from '../path-pattern';
import type { ApiContent } from '../stored';

const routesByContent = new WeakMap<ApiContent, Route[]>();

/** Two routes conflict exactly when their keys are equal. */
export function routeKey({ method, path }: Route): string {
  return `${method} ${shapeOf(parsePath(path).pattern)}`;
}

/** The written routes, in their places, and then the exposed ones that none of those replaces. */
export function servedRoutes(content: ApiContent): Route[] {
  const { definition, components } = content;
  if (!definition.components) return definition.routes;
  if (!routesByContent.has(content)) {
    const written = new Set(definition.routes.map(routeKey));
    const exposed = exposedIn(definition).flatMap((name) => {
      const pinned = components.find(({ reference }) => reference === name);
      return exposedRoutes(name, pinned?.functions ?? []);
    });
    // A route that replaces one spelling leaves no other open.
    const kept = exposed.filter(
      (spellings) => !spellings.some((each) => written.has(routeKey(each))),
    );
    routesByContent.set(content, [...definition.routes, ...kept.flat()]);
  }
  return routesByContent.get(content)!;
}

/** The same, with one spelling of each. */
export function listedRoutes(content: ApiContent): Route[] {
  return servedRoutes(content).filter(({ exposed }) => !exposed?.isAlias);
}

/** Each in all its spellings: that of the source, and that of WIT. */
export function exposedRoutes(component: string, functions: ExportedFunction[]): Route[][] {
  const callable = functions.filter(isCallable);
  const namesakes = Map.groupBy(callable, ({ member }) => member);
  return callable.flatMap((func): Route[][] => {
    if (isHandler(func)) return [[handlerRoute(component)]];
    const isUnique = namesakes.get(func.member)!.length === 1;
    const names = [func.spelling?.split('.') ?? func.path, func.path].map((steps) =>
      steps
        .slice(isUnique ? -1 : 0)
        .map(literal)
        .join('/'),
    );
    const methods = func.read ? (['POST', 'GET'] as const) : (['POST'] as const);
    return methods.map((method) =>
      [...new Set(names)].map((name, at) =>
        functionRoute(method, name, { component, function: func, isAlias: at > 0 }),
      ),
    );
  });
}

/** Snapshots are left out, as with them any caller could read or replace the whole state. */
function isCallable({ kind, name }: ExportedFunction): boolean {
  return kind === 'function' && !/(?:^|\/)(?:save|load)-snapshot(?:$|[/@])|^wasi:cli\//.test(name);
}

function functionRoute(method: 'POST' | 'GET', name: string, exposed: Required<Exposed>): Route {
  const { component, function: func } = exposed;
  const names = func.params.map((param) => param.name);
  // Its name is free, and a query's variable of the same would only confuse.
  let worker = 'worker';
  while (names.includes(worker)) worker = `_${worker}`;
  const part = method === 'GET' ? 'query' : 'body';
  const query = part === 'query' ? names.filter(isVariableName).map((each) => `{${each}}`) : [];
  return {
    method,
    path: `/${literal(component)}/{${worker}}/${name}${query.length > 0 ? '?' : ''}${query.join('&')}`,
    ...(func.doc && { summary: func.doc }),
    ...(method === 'GET' && { live: true }),
    exposed,
    binding: {
      component,
      workerName: `\${request.path.${worker}}`,
      functionName: func.name,
      functionParams: names.map((each) => `\${request.${part}[${ribString(each)}]}`),
    },
  };
}

function handlerRoute(component: string): Route {
  return {
    method: ANY_METHOD,
    path: `/${literal(component)}/{worker}/{+rest}`,
    exposed: { component },
    handler: { component, workerName: '${request.path.worker}', path: '/${request.path.rest}' },
  };
}

function literal(text: string): string {
  return encodeURIComponent(text.toWellFormed()).replaceAll('*', '%2A');
}

function ribString(text: string): string {
  return `"${text.replace(/[^\w-]/gu, (each) => `\\u{${each.codePointAt(0)!.toString(16)}}`)}"`;
}
