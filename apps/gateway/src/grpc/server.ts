import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import {
  Server,
  ServerCredentials,
  status,
  type handleUnaryCall,
  type Metadata,
  type ServerUnaryCall,
} from '@grpc/grpc-js';
import { RiapError, toEnvelope } from '@keelson/riap';
import { ANY_SITE } from '@keelson/api';
import type { Gateway } from '../context';
import { findContract } from '../contracts/serve';
import type { ServedContract } from '../contracts/served';
import { meterCalls } from './meter';
import { projectionOf } from './projection';
import { addReflection } from './reflection';

export interface GrpcServer {
  accept(socket: Socket): void;
  close(): Promise<void>;
}

/** Chooses among APIs that serve the same package and service on one host. */
const API_KEY = 'keelson-api';
const MAX_STREAMS = 1_000;
const KEEPALIVE_MS = 60_000;
const CLOSE_MARGIN_MS = 5_000;

const CODES: Record<number, status> = {
  400: status.INVALID_ARGUMENT,
  401: status.UNAUTHENTICATED,
  409: status.ALREADY_EXISTS,
  412: status.FAILED_PRECONDITION,
  413: status.RESOURCE_EXHAUSTED,
  429: status.RESOURCE_EXHAUSTED,
  501: status.UNIMPLEMENTED,
  503: status.UNAVAILABLE,
  504: status.DEADLINE_EXCEEDED,
};

type AnyCall = Pick<ServerUnaryCall<unknown, unknown>, 'getHost' | 'metadata'>;

export function startGrpc(gateway: Gateway): GrpcServer {
  const { deployments, limits, log, options } = gateway;
  const server = new Server({
    'grpc.max_receive_message_length': limits.payloadBytes,
    'grpc.max_concurrent_streams': MAX_STREAMS,
    'grpc.keepalive_time_ms': KEEPALIVE_MS,
    'grpc.enable_channelz': 0,
    interceptors: [meterCalls(gateway)],
  });
  const injector = server.createConnectionInjector(credentialsOf(options.tls));
  const sockets = new Set<Socket>();
  /** The ids of the APIs that serve each path, on whatever host. */
  let idsByPath = new Map<string, Set<string>>();

  /** The contracts that a call's authority leads to. Those deployed on that very host come first. */
  function reachable(call: AnyCall, ids: Iterable<string>): ServedContract[][] {
    const [chosen] = call.metadata.get(API_KEY);
    const apis = [...ids]
      .filter((id) => chosen === undefined || id === chosen)
      .flatMap((id) => deployments.find(id, call.getHost()) ?? []);
    return [false, true].map((anywhere) =>
      apis.flatMap(
        (api) => ((api.site === ANY_SITE) === anywhere && findContract(gateway, api)) || [],
      ),
    );
  }

  async function answer(call: ServerUnaryCall<Buffer, Uint8Array>): Promise<Uint8Array> {
    const path = call.getPath();
    const [served, ...others] =
      reachable(call, idsByPath.get(path) ?? [])
        .map((tier) => tier.filter((each) => projectionOf(each).methods.has(path)))
        .find((tier) => tier.length > 0) ?? [];
    if (!served) throw new RiapError(501, `No API that is deployed here serves ${path}`);
    if (others.length > 0) {
      const ids = [served, ...others].map((each) => each.apiId).join(', ');
      throw new RiapError(
        412,
        `Several APIs serve ${path} (${ids}); name one in the metadata \`${API_KEY}\``,
      );
    }
    const caller = await served.admit(headersOf(call.metadata));
    const { method, input, output } = projectionOf(served).methods.get(path)!;
    return output().encode(await method.call(input().decode(call.request), caller));
  }

  const handler: handleUnaryCall<Buffer, Uint8Array> = (call, respond) => {
    answer(call).then(
      (bytes) => respond(null, bytes),
      (error: unknown) => {
        const [code, details] = toEnvelope(error, (err) => log.error({ err }, 'fault in gRPC'));
        respond({ code: CODES[code] ?? status.INTERNAL, details: details.toWellFormed() });
      },
    );
  };

  function follow(): void {
    const next = new Map<string, Set<string>>();
    for (const api of deployments.all()) {
      const served = findContract(gateway, api);
      for (const path of served ? projectionOf(served).methods.keys() : []) {
        next.set(path, (next.get(path) ?? new Set<string>()).add(api.id));
        // Bytes pass through, as only the handler knows which API's messages they are.
        server.register(
          path,
          handler,
          (bytes) => Buffer.from(bytes),
          (bytes) => bytes,
          'unary',
        );
      }
    }
    for (const path of idsByPath.keys()) if (!next.has(path)) server.unregister(path);
    idsByPath = next;
  }

  addReflection(server, async (call) => {
    const headers = headersOf(call.metadata);
    const contracts = reachable(call, new Set(deployments.all().map((api) => api.id))).flat();
    const admitted = await Promise.allSettled(contracts.map((each) => each.admit(headers)));
    return contracts
      .filter((_each, at) => admitted[at]!.status === 'fulfilled')
      .flatMap((each) => projectionOf(each).files);
  });
  const stopFollowing = deployments.onChange(follow);
  follow();

  return {
    accept(socket) {
      if (socket.destroyed) return;
      sockets.add(socket.on('close', () => sockets.delete(socket)));
      injector.injectConnection(socket);
    },
    async close() {
      stopFollowing();
      await new Promise<unknown>((resolve) => {
        setTimeout(resolve, limits.callMs + CLOSE_MARGIN_MS).unref();
        server.tryShutdown(resolve);
      });
      for (const socket of sockets) socket.destroy();
    },
  };
}

function credentialsOf(tls: Gateway['options']['tls']): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const pair = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(null, [pair]);
}

function headersOf(metadata: Metadata): IncomingHttpHeaders {
  return Object.fromEntries(
    Object.entries(metadata.getMap()).map(([name, value]) => [name, value.toString('base64')]),
  );
}
