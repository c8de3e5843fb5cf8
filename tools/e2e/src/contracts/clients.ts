// Outside clients of every protocol, behind one shape. None uses Keelson's own mappings.
import { once } from 'node:events';
import { join } from 'node:path';
import { Client, credentials, Metadata, status, type ServiceDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { parseJson, stringifyJson, type Json, type JsonObject } from '@keelson/types';
import * as mcp from '@modelcontextprotocol/client';
import { connect } from '@nats-io/transport-node';
import { WebSocket } from 'ws';
import { LAB, type Lab } from './fixture';

export interface Call {
  /** Such as `Mirror.page`. */
  method: string;
  input: Json;
  api?: string;
  token?: string;
  key?: string;
  /** For GraphQL: the type of the variable, and the fields to select. */
  type?: string;
  select?: string;
}

/** A refusal is given as the HTTP status that the protocol's own code stands for. */
export type Answer = { value: Json } | { refused: number | undefined };

export interface Protocol {
  call(call: Call): Promise<Answer>;
  close?(): Promise<void> | void;
}

function headersOf({ token, key }: Pick<Call, 'token' | 'key'>): Record<string, string> {
  return {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(key && { 'idempotency-key': key }),
  };
}

async function post(lab: Lab, call: Call, path: string, body: Json): Promise<[number, Json]> {
  const response = await fetch(`${lab.endpoints.http}/_api/${call.api ?? 'lab'}/${path}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', 'x-riap-v': '1.2', ...headersOf(call) },
    body: stringifyJson(body),
  });
  return [response.status, parseJson(await response.text())];
}

export interface Socket {
  raw: WebSocket;
  /** The next frame, leaving out heartbeats. */
  next(): Promise<string>;
}

/** Rejects if the handshake is refused. */
export async function openSocket(
  url: string,
  headers: Record<string, string> = {},
): Promise<Socket> {
  const raw = new WebSocket(url.replace(/^http/, 'ws'), { headers });
  const frames: string[] = [];
  raw.on('message', (data) => /^0 /.test(String(data)) || frames.push(String(data)));
  await once(raw, 'open');
  return {
    raw,
    async next() {
      while (frames.length === 0) await once(raw, 'message');
      return frames.shift()!;
    },
  };
}

const isObject = (value: Json): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const argsOf = ({ input }: Call): JsonObject => (isObject(input) ? input : { input });
const pathOf = ({ method }: Call): string => `lab/${method.replace('.', '/')}`;

function fromEnvelope(envelope: Json): Answer {
  const [code, , value = null] = envelope as [number, string, Json?];
  return code === 200 ? { value } : { refused: code };
}

const GRPC_STATUSES: Record<number, number> = {
  [status.INVALID_ARGUMENT]: 400,
  [status.UNAUTHENTICATED]: 401,
  [status.ALREADY_EXISTS]: 409,
  [status.FAILED_PRECONDITION]: 412,
  [status.INTERNAL]: 500,
  [status.UNIMPLEMENTED]: 501,
};

export async function grpcProtocol(
  lab: Lab,
  security = credentials.createInsecure(),
): Promise<Protocol> {
  const file = join(lab.folder, 'lab.proto');
  await lab.run('idl', 'generate', 'proto', join(LAB, 'lab.ww'), '-o', file);
  const services = loadSync(file, { keepCase: true, longs: String, enums: String, arrays: true });
  const client = new Client(`localhost:${new URL(lab.endpoints.grpc).port}`, security);
  return {
    call(call) {
      const [service, name] = call.method.split('.');
      const method = (services[`lab.${service}`] as ServiceDefinition)[name!]!;
      const api = call.api ?? 'lab';
      const metadata = Metadata.fromHttp2Headers({
        ...headersOf(call),
        ...(api && { 'keelson-api': api }),
      });
      const { path, requestSerialize, responseDeserialize } = method;
      return new Promise((resolve) =>
        client.makeUnaryRequest(
          path,
          requestSerialize,
          responseDeserialize,
          call.input,
          metadata,
          (error, value) =>
            resolve(error ? { refused: GRPC_STATUSES[error.code] } : { value: value as Json }),
        ),
      );
    },
    close: () => client.close(),
  };
}

/** The SDK checks each result against the schema of a tool that it has listed. */
export async function openMcp(
  url: string,
  headers: Record<string, string> = {},
  mode: mcp.VersionNegotiationMode = 'legacy',
): Promise<mcp.Client> {
  const client = new mcp.Client({ name: 'test', version: '1' }, { versionNegotiation: { mode } });
  const transport = new mcp.StreamableHTTPClientTransport(new URL(url), {
    requestInit: { headers },
    fetch: (target, init) =>
      fetch(target, { ...init, body: init?.body && String(init.body).replace(EXACT, '$1') }),
  });
  await client.connect(transport);
  await client.listTools();
  return client;
}

/** The SDK cannot print a 64-bit integer, so one passes through it as such a string. */
const EXACT = /"exact:(-?\d+)"/g;
const markExact = (_key: string, value: unknown): unknown =>
  typeof value === 'bigint' ? `exact:${value}` : value;

const mcpProtocol = (lab: Lab, mode: mcp.VersionNegotiationMode): Protocol => ({
  async call(call) {
    const url = `${lab.endpoints.http}/_api/${call.api ?? 'lab'}/mcp`;
    const client = await openMcp(url, headersOf(call), mode).catch((error: Error) => error);
    if (client instanceof mcp.SdkHttpError) return { refused: client.status };
    if (client instanceof Error) throw client;
    const { content, isError, _meta } = await client
      .callTool({
        name: `lab_${call.method.replace('.', '_')}`,
        arguments: JSON.parse(JSON.stringify(argsOf(call), markExact)) as JsonObject,
      })
      .finally(() => client.close());
    if (isError) return { refused: _meta?.['keelson/status'] as number };
    return { value: parseJson((content[0] as mcp.TextContent).text) };
  },
});

export const PROTOCOLS: Record<string, (lab: Lab) => Protocol | Promise<Protocol>> = {
  'webwire over HTTP': (lab) => ({
    async call(call) {
      const [code, value] = await post(lab, call, `ww/lab.${call.method}`, call.input);
      return code === 200 ? { value } : { refused: code };
    },
  }),

  'webwire over WebSocket': (lab) => ({
    async call(call) {
      const url = `${lab.endpoints.http}/_api/${call.api ?? 'lab'}/ww`;
      const socket = await openSocket(url, headersOf(call)).catch((error: Error) => error);
      if (socket instanceof Error) return { refused: Number(/\d{3}/.exec(socket.message)) };
      socket.raw.send(`2 1 lab.${call.method} ${stringifyJson(call.input)}`);
      const [, type, text] = /^([34]) 1 1 (.*)$/s.exec(await socket.next())!;
      socket.raw.close();
      if (type === '3') return { value: parseJson(text!) };
      return { refused: { ValidationError: 400, InternalError: 500 }[text!] };
    },
  }),

  GraphQL: (lab) => ({
    async call(call) {
      const field = call.method.replace(/^.|\../g, (part) =>
        part[1] ? part[1].toUpperCase() : part.toLowerCase(),
      );
      const operation = ['mirrorTree', 'bankBalance'].includes(field) ? 'query' : 'mutation';
      const query = `${operation} ($in: ${call.type}) { out: ${field}(input: $in) ${call.select ?? ''} }`;
      const [, body] = await post(lab, call, 'graphql', { query, variables: { in: call.input } });
      const { data, errors } = body as {
        data?: { out: Json };
        errors?: { extensions?: { status: number } }[];
      };
      return errors ? { refused: errors[0]!.extensions?.status } : { value: data!.out };
    },
  }),

  gRPC: (lab) => grpcProtocol(lab),

  'MCP with a handshake': (lab) => mcpProtocol(lab, 'legacy'),
  'MCP without one': (lab) => mcpProtocol(lab, { pin: '2026-07-28' }),

  'Riap on the public listener': (lab) => ({
    call: async (call) =>
      fromEnvelope((await post(lab, call, `riap/${pathOf(call)}`, argsOf(call)))[1]),
  }),

  'Riap on NATS': async (lab) => {
    const connection = await connect({ servers: lab.endpoints.nats });
    return {
      async call(call) {
        const uri = `/apis/${call.api ?? 'lab'}/${pathOf(call)}`;
        const keys = { api_token: call.token, idempotency_key: call.key };
        const request = stringifyJson({ v: 1.2, action: 'call', uri, args: argsOf(call), ...keys });
        const reply = await connection.request('keelson.call.apis', request, { timeout: 60_000 });
        return fromEnvelope(parseJson(reply.string()));
      },
      close: () => connection.close(),
    };
  },
};
