// MCP's JSON-RPC methods. Each request stands alone, so any gateway can answer it.
import { RiapError } from '@keelson/riap';
import { didYouMean, isJsonObject, shorten, type Json, type JsonObject } from '@keelson/types';
import type { LiveApi } from '../apis/live-api';
import type { Gateway } from '../context';
import type { Caller } from '../contracts/served';
import { STATUS_KEY, textResult, type Tool } from './tool';
import { toolsOf } from './tools';

/** These start with `initialize`. The newest is first. */
const HANDSHAKE_VERSIONS = ['2025-11-25', '2025-06-18', '2025-03-26'];
/** It has no handshake: each request names its version. */
export const STATELESS_VERSION = '2026-07-28';
export const VERSIONS = [STATELESS_VERSION, ...HANDSHAKE_VERSIONS];

export const CODES = {
  parse: -32700,
  request: -32600,
  method: -32601,
  params: -32602,
  internal: -32603,
  headers: -32020,
  version: -32022,
};

export class RpcError extends Error {
  override name = 'RpcError';

  constructor(
    readonly code: number,
    message: string,
    readonly data?: Json,
  ) {
    super(message);
  }
}

/** In a call's `_meta`. It comes before the header, which many clients cannot set for one call. */
const IDEMPOTENCY_KEY = 'keelson/idempotency-key';
const PAGE_TOOLS = 500;
const CAPABILITIES = { tools: {} };
/** A deployment may change the tools at any moment. */
const UNCACHED = { ttlMs: 0, cacheScope: 'private' };

export async function perform(
  gateway: Gateway,
  api: LiveApi,
  method: string,
  params: JsonObject,
  caller: Caller,
): Promise<JsonObject> {
  const serverInfo = { name: api.id, version: api.version };
  const { description: instructions } = api.definition;
  const about = { capabilities: CAPABILITIES, ...(instructions && { instructions }) };
  switch (method) {
    case 'initialize': {
      const asked = HANDSHAKE_VERSIONS.find((each) => each === params.protocolVersion);
      return { protocolVersion: asked ?? HANDSHAKE_VERSIONS[0]!, serverInfo, ...about };
    }
    case 'server/discover': {
      const _meta = { 'io.modelcontextprotocol/serverInfo': serverInfo };
      return { supportedVersions: VERSIONS, ...about, ...UNCACHED, _meta };
    }
    case 'ping':
      return {};
    case 'tools/list':
      return { ...listPage(toolsOf(gateway, api), params.cursor ?? '0'), ...UNCACHED };
    case 'tools/call':
      return callTool(toolsOf(gateway, api), params, caller);
    default:
      throw new RpcError(CODES.method, `There is no method \`${shorten(method)}\``);
  }
}

function listPage(tools: Map<string, Tool>, cursor: Json): JsonObject {
  if (typeof cursor !== 'string' || !/^\d{1,9}$/.test(cursor)) {
    throw new RpcError(CODES.params, 'The cursor is not one that `tools/list` gave');
  }
  const end = Number(cursor) + PAGE_TOOLS;
  return {
    tools: [...tools]
      .slice(Number(cursor), end)
      .map(([name, tool]) => ({ name, ...tool.describe() })),
    ...(end < tools.size && { nextCursor: String(end) }),
  };
}

async function callTool(
  tools: Map<string, Tool>,
  { name, arguments: given, _meta: meta }: JsonObject,
  caller: Caller,
): Promise<JsonObject> {
  if (typeof name !== 'string') throw new RpcError(CODES.params, '`name` must be a string');
  const tool = tools.get(name);
  if (!tool) {
    const hint = didYouMean(name, [...tools.keys()]);
    throw new RpcError(CODES.params, `There is no tool \`${shorten(name)}\`${hint}`);
  }
  const args = given ?? {};
  if (!isJsonObject(args)) throw new RpcError(CODES.params, '`arguments` must be an object');
  const idempotencyKey =
    (isJsonObject(meta) ? meta[IDEMPOTENCY_KEY] : null) ?? caller.idempotencyKey;
  if (idempotencyKey !== undefined && typeof idempotencyKey !== 'string') {
    throw new RpcError(CODES.params, `\`${IDEMPOTENCY_KEY}\` must be a string`);
  }
  try {
    return await tool.call(args, { ...caller, idempotencyKey });
  } catch (error) {
    // A model can act on a refusal that it is shown, but only its client can get a token.
    if (!(error instanceof RiapError) || error.status === 401) throw error;
    return { ...textResult(error.message), isError: true, _meta: { [STATUS_KEY]: error.status } };
  }
}
