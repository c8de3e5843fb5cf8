import type { ContractSources } from '@keelson/idl';
import type { ApiDefinition, ComponentFile, MethodBinding } from '../definition';
import { readAuth, readCors } from './access';
import { BINDING_KEYS, readBinding } from './binding';
import { readComponents } from './components';
import { compact, type Fields, type Reader } from './reader';
import { readRoutes, routeNodes, type RouteNodes } from './routes';
import type { Node } from './tree';
import { readTriggers } from './triggers';

const API_KEYS = {
  id: [],
  version: [],
  description: [],
  components: [],
  auth: [],
  cors: [],
  routes: [],
  contract: [],
  methods: [],
  mcp: [],
  triggers: [],
};

/** Golem writes these too. */
const TOLERATED_KEYS = {
  ...API_KEYS,
  draft: [],
  type: [],
  createdAt: [],
  $schema: [],
  security: [],
};

/** An API as written, in Keelson's format or in OpenAPI. */
export interface ApiNodes extends Fields<Exclude<keyof typeof API_KEYS, 'routes'>> {
  routes: RouteNodes[];
}

export interface ReadApi {
  definition: ApiDefinition;
  components: ComponentFile[];
  /** Where `contract` is a path, which only the CLI can follow. */
  contractFile?: string;
}

export function apiNodes(reader: Reader, root: Node): ApiNodes | undefined {
  const fields = reader.fields(root, 'an API definition', TOLERATED_KEYS);
  if (!fields) return undefined;
  for (const key of ['id', 'version'] as const) {
    if (!fields[key]) reader.missing(root, 'an API definition', key);
  }
  const { security } = fields;
  if (security && !(security.kind === 'list' && security.items.length === 0)) {
    reader.refuse(security.span, 'Keelson has no security schemes', 'use `auth`');
  }
  return { ...fields, routes: routeNodes(reader, fields.routes) };
}

export function readApi(reader: Reader, nodes: ApiNodes): ReadApi {
  reader.mark(['contract'], nodes.contract);
  reader.mark(['methods'], nodes.methods);
  const isPath = nodes.contract?.kind === 'scalar';
  const { files, exposed } = readComponents(reader, nodes.components);
  const definition: ApiDefinition = compact({
    id: readName(reader, nodes.id, 'id'),
    version: readName(reader, nodes.version, 'version'),
    description: reader.rawText(nodes.description, '`description`'),
    auth: readAuth(reader, nodes.auth, ['auth']) || undefined,
    cors: readCors(reader, nodes.cors) || undefined,
    routes: readRoutes(reader, nodes.routes),
    components: exposed,
    contract: nodes.contract && !isPath ? readContract(reader, nodes.contract) : undefined,
    methods: nodes.methods && readMethods(reader, nodes.methods),
    mcp: reader.flag(nodes.mcp, '`mcp`') || undefined,
    triggers: readTriggers(reader, nodes.triggers),
  });
  if (nodes.methods && !nodes.contract) {
    reader.refuse(nodes.methods.span, '`methods` binds a contract, but there is no `contract`');
  }
  return {
    definition,
    components: files,
    contractFile: isPath ? reader.text(nodes.contract, '`contract`') : undefined,
  };
}

export function isApiName(text: string): boolean {
  return /^[A-Za-z0-9][\w.+-]{0,99}$/.test(text);
}

function readName(reader: Reader, node: Node | undefined, key: string): string {
  reader.mark([key], node);
  const text = reader.text(node, `\`${key}\``);
  if (text !== undefined && !isApiName(text)) {
    const hint = 'use up to 100 letters, digits and `._+-`, starting with a letter or digit';
    reader.refuse(node!.span, `this cannot be an API's ${key}`, hint);
  }
  return text ?? '';
}

function readMethods(reader: Reader, node: Node): Record<string, MethodBinding> {
  return Object.fromEntries(
    reader.entries(node, '`methods`').map(([name, value, key]) => {
      reader.mark(['methods', name], key);
      const fields = reader.fields(value, 'a binding', BINDING_KEYS) ?? {};
      return [name, readBinding(reader, fields, ['methods', name])];
    }),
  );
}

function readContract(reader: Reader, node: Node): ContractSources | undefined {
  const fields = reader.fields(node, '`contract`', { entry: [], files: [] });
  if (!fields) return undefined;
  if (!fields.entry) return reader.missing(node, '`contract`', 'entry');
  const files = reader
    .entries(fields.files, '`files`')
    .map(([path, text]) => [path, reader.rawText(text, 'a file') ?? ''] as const);
  return { entry: reader.text(fields.entry, '`entry`') ?? '', files: Object.fromEntries(files) };
}
