// A tree with a level per path segment, so that finding a route costs the same among any number.
// find-my-way, which routes REST, does not serve here: it keeps a tree for each method, so a HEAD
// request could not choose between a route for GET and a less specific one for HEAD; and its
// variables match empty segments, which here must fall through to the next route.
import type { Segment } from '@keelson/api';

export interface RouteTree<Value> {
  literals: Map<string, RouteTree<Value>>;
  variable?: RouteTree<Value>;
  rest?: RouteTree<Value>;
  /** The routes that end here, by method. */
  routes: Map<string, Value>;
}

export function createTree<Value>(): RouteTree<Value> {
  return { literals: new Map(), routes: new Map() };
}

export function insert<Value>(
  tree: RouteTree<Value>,
  segments: Segment[],
  method: string,
  value: Value,
): void {
  let node = tree;
  for (const segment of segments) {
    if (segment.kind !== 'literal') node = node[segment.kind] ??= createTree();
    else {
      if (!node.literals.has(segment.text)) node.literals.set(segment.text, createTree());
      node = node.literals.get(segment.text)!;
    }
  }
  node.routes.set(method, value);
}

/** Literals beat variables, and those beat `{+rest}`. A route for GET also answers HEAD. */
export function find<Value>(
  node: RouteTree<Value>,
  segments: string[],
  method: string,
  at = 0,
): Value | undefined {
  const segment = segments[at];
  if (segment === undefined || (segment === '' && at === segments.length - 1)) {
    return routeOf(node, method);
  }
  const literal = node.literals.get(segment);
  return (
    (literal && find(literal, segments, method, at + 1)) ??
    (segment === '' ? undefined : node.variable && find(node.variable, segments, method, at + 1)) ??
    (node.rest && routeOf(node.rest, method))
  );
}

function routeOf<Value>({ routes }: RouteTree<Value>, method: string): Value | undefined {
  return routes.get(method) ?? (method === 'HEAD' ? routes.get('GET') : undefined);
}
