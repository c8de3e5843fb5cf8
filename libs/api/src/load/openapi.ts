// Finds the parts of a definition in an OpenAPI document. Its schemas are not read: what a route
// takes and gives follows from its binding.
import { HTTP_METHODS } from '../definition';
import { EXTENSIONS } from '../openapi/extensions';
import { RESERVED_SEGMENT } from '../path-pattern';
import type { ApiNodes } from './api';
import { flagOf, type Reader } from './reader';
import type { RouteNodes } from './routes';
import type { Node } from './tree';

const SHARED_KEYS = {
  binding: [EXTENSIONS.binding, EXTENSIONS.oldBinding],
  handler: [EXTENSIONS.handler],
  auth: [EXTENSIONS.auth],
  cors: [EXTENSIONS.cors],
  parameters: [],
  security: [],
};
const OPERATION_KEYS = {
  ...SHARED_KEYS,
  summary: [],
  events: [EXTENSIONS.events],
  onMessage: [EXTENSIONS.onMessage],
  live: [EXTENSIONS.live],
  exposed: [EXTENSIONS.exposed],
  path: [EXTENSIONS.path],
  method: [EXTENSIONS.method],
  position: [EXTENSIONS.position],
};

export function isOpenApi(root: Node): boolean {
  return ['openapi', 'swagger'].some((key) => child(root, key));
}

export function openApiNodes(reader: Reader, root: Node): ApiNodes {
  const extension = (name: keyof typeof EXTENSIONS): Node | undefined =>
    child(root, EXTENSIONS[name]);
  for (const name of ['id', 'version'] as const) {
    if (!extension(name)) reader.missing(root, 'an OpenAPI document', EXTENSIONS[name]);
  }

  const routes: (RouteNodes & { position: number })[] = [];
  /** The paths whose route for any method has been read. */
  const expanded = new Set<Node>();
  for (const [path, item, pathKey] of reader.entries(child(root, 'paths'), '`paths`')) {
    if (path.startsWith('x-') || path.startsWith(`/${RESERVED_SEGMENT}/`)) continue;
    const shared = reader.fields(follow(root, item), 'a path', SHARED_KEYS, true);
    for (const [name, node, method] of shared ? reader.entries(follow(root, item), 'a path') : []) {
      if (!HTTP_METHODS.some((each) => each === name.toUpperCase())) continue;
      const own = reader.fields(node, 'an operation', OPERATION_KEYS, true) ?? {};
      const {
        binding,
        handler,
        auth,
        cors,
        security = child(root, 'security'),
      } = { ...shared, ...own };
      if (own.exposed) continue;
      const target = binding ?? handler ?? own.events;
      if (!target) {
        const hint = `add \`${EXTENSIONS.binding}\``;
        reader.warn(method.span, 'this operation has no binding, so it is left out', hint);
        continue;
      }
      if (security?.kind === 'list' && security.items.length > 0 && !auth && !extension('auth')) {
        const hint = `add \`${EXTENSIONS.auth}\` to demand a token`;
        reader.warn(method.span, '`security` is not enforced, so this route is open', hint);
      }
      const parameters = [shared?.parameters, own.parameters]
        .flatMap((list) => reader.list(list, '`parameters`'))
        .map((parameter) => follow(root, parameter));
      const position = reader.count(own.position, EXTENSIONS.position) ?? Number.MAX_SAFE_INTEGER;
      if (own.method && expanded.has(item)) continue;
      if (own.method) expanded.add(item);
      // The export gives a route with no summary its label.
      const label = [own.method ?? method, own.path].flatMap((each) => textsOf(each)).join(' ');
      const isLabel = textsOf(own.summary)[0]?.toLowerCase() === label.toLowerCase();
      routes.push({
        node,
        method: own.method ?? method,
        path: own.path ?? pathKey,
        query: own.path ? [] : queryVariables(parameters, target),
        summary: isLabel ? undefined : own.summary,
        auth,
        cors,
        binding,
        handler,
        events: own.events,
        onMessage: own.onMessage,
        live: own.live,
        position,
      });
    }
  }

  return {
    id: extension('id'),
    version: extension('version'),
    description: child(child(root, 'info'), 'description'),
    components: extension('components'),
    auth: extension('auth'),
    cors: extension('cors'),
    contract: extension('contract'),
    methods: extension('methods'),
    mcp: extension('mcp'),
    triggers: extension('triggers'),
    routes: routes.sort((left, right) => left.position - right.position),
  };
}

/** A variable that nothing reads would be required, so an optional one counts only if read. */
function queryVariables(parameters: Node[], binding: Node): string[] {
  const words = new Set(textsOf(binding).flatMap((text) => text.match(/(?<=\.)[\w-]+/g) ?? []));
  return parameters.flatMap((parameter) => {
    const [name = ''] = textsOf(child(parameter, 'name'));
    const required = child(parameter, 'required');
    const counts = (required && flagOf(required)) || words.has(name);
    const inQuery = textsOf(child(parameter, 'in'))[0] === 'query';
    return inQuery && counts && /^\w[\w-]*$/.test(name) ? [name] : [];
  });
}

function textsOf(node: Node | undefined, depth = 2): string[] {
  if (node?.kind === 'scalar') return [node.text];
  if (!node || depth === 0) return [];
  const inner = node.kind === 'list' ? node.items : node.entries.map(({ value }) => value);
  return inner.flatMap((each) => textsOf(each, depth - 1));
}

const indexes = new WeakMap<Node, Map<string, Node>>();

function child(node: Node | undefined, key: string): Node | undefined {
  if (node?.kind !== 'map') return undefined;
  if (!indexes.has(node)) {
    indexes.set(
      node,
      new Map(node.entries.map((each) => [each.key.text.toLowerCase(), each.value])),
    );
  }
  return indexes.get(node)!.get(key.toLowerCase());
}

/** What a `$ref` into this document points to; otherwise the node itself. */
function follow(root: Node, node: Node): Node {
  const [pointer] = textsOf(child(node, '$ref'));
  if (!pointer?.startsWith('#/')) return node;
  const steps = pointer.split('/').slice(1);
  return (
    steps.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~')).reduce(child, root) ??
    node
  );
}
