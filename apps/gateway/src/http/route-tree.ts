// A tree with a level per path segment, so that finding a route costs the same among any number.
// find-my-way, which routes REST, does not serve here: it keeps a tree for each method, so a HEAD
// request could not choose between a route for GET and a less specific one for HEAD; and its
// variables match empty segments, which here must fall through to the next route.
import { ANY_METHOD, matchMixed, type Segment } from '@keelson/api';

export interface RouteTree<Value> {
  literals: Map<string, RouteTree<Value>>;
  /** Those with the most fixed text come first. */
  mixed: { key: string; texts: string[]; tree: RouteTree<Value> }[];
  variable?: RouteTree<Value>;
  rest?: RouteTree<Value>;
  /** The routes of `rest` that also take none of it. */
  noRest?: RouteTree<Value>;
  /** The routes that end here, by method. */
  routes: Map<string, Value>;
}

export function createTree<Value>(): RouteTree<Value> {
  return { literals: new Map(), mixed: [], routes: new Map() };
}

export function insert<Value>(
  tree: RouteTree<Value>,
  segments: Segment[],
  method: string,
  value: Value,
  restMayBeEmpty: boolean,
): void {
  let node = tree;
  for (const segment of segments) {
    if (segment.kind === 'rest' && restMayBeEmpty)
      (node.noRest ??= createTree()).routes.set(method, value);
    node = childOf(node, segment);
  }
  node.routes.set(method, value);
}

function childOf<Value>(node: RouteTree<Value>, segment: Segment): RouteTree<Value> {
  if (segment.kind === 'literal') {
    if (!node.literals.has(segment.text)) node.literals.set(segment.text, createTree());
    return node.literals.get(segment.text)!;
  }
  if (segment.kind !== 'mixed') return (node[segment.kind] ??= createTree());
  const { texts } = segment;
  const key = JSON.stringify(texts);
  let entry = node.mixed.find((each) => each.key === key);
  if (!entry) {
    node.mixed.push((entry = { key, texts, tree: createTree() }));
    node.mixed.sort(
      (one, other) =>
        other.texts.join('').length - one.texts.join('').length || (one.key < other.key ? -1 : 1),
    );
  }
  return entry.tree;
}

/** Literals beat mixed segments, those beat variables, and those beat `{+rest}`. */
export function find<Value>(
  node: RouteTree<Value>,
  segments: string[],
  method: string,
  at = 0,
): Value | undefined {
  const segment = segments[at];
  if (segment === undefined || (segment === '' && at === segments.length - 1)) {
    return routeOf(node, method) ?? (node.noRest && routeOf(node.noRest, method));
  }
  const literal = node.literals.get(segment);
  let found = literal && find(literal, segments, method, at + 1);
  for (const { texts, tree } of node.mixed) {
    if (found === undefined && matchMixed(texts, segment))
      found = find(tree, segments, method, at + 1);
  }
  return (
    found ??
    (segment === '' ? undefined : node.variable && find(node.variable, segments, method, at + 1)) ??
    (node.rest && routeOf(node.rest, method))
  );
}

/** A route for GET also answers HEAD. */
function routeOf<Value>({ routes }: RouteTree<Value>, method: string): Value | undefined {
  return (
    routes.get(method) ??
    (method === 'HEAD' ? routes.get('GET') : undefined) ??
    routes.get(ANY_METHOD)
  );
}
