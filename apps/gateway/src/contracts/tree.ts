// A deployed contract as a Riap tree of its own: `/shop/Cart/add`.
import type { ServerResponse } from 'node:http';
import {
  envelopResult,
  parseUri,
  refuseUnsupported,
  textFromBase64,
  toEnvelope,
  type ApiDescription,
} from '@keelson/riap';
import { resolveType, type Json, type JsonObject } from '@keelson/types';
import type { Gateway } from '../context';
import type { MountRequest } from '../http/mount';
import { answerRiapHttp, apiMount, type RiapMount } from '../riap';
import { contractOf } from './serve';
import type { Caller, ServedContract } from './served';

export function describeContract({
  apiId,
  version,
  contract,
  methods,
}: ServedContract): ApiDescription {
  return {
    id: apiId,
    version,
    definitions: contract.definitions,
    methods: [...methods.values()].map(({ name, method: { doc, input, output } }) => ({
      path: name.split('.'),
      doc,
      input,
      output,
    })),
  };
}

export function mountContract(served: ServedContract, caller: Caller): RiapMount {
  return apiMount(describeContract(served), async (request) => {
    const bound = served.methods.get(parseUri(request.uri).join('.').replaceAll('-', '_'))!;
    refuseUnsupported(bound.name, {}, request);
    const args = decodeArgs(request.args ?? {});
    const isStruct = resolveType(bound.method.input, served.contract.definitions).kind === 'record';
    const idempotencyKey = request.idempotency_key ?? caller.idempotencyKey;
    const result = await bound.call(isStruct ? args : (args.input ?? null), {
      ...caller,
      idempotencyKey,
    });
    return envelopResult(result, request);
  });
}

function decodeArgs(args: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(args).map(([key, value]): [string, Json] => {
      const name = key.replace(/:base64$/, '');
      const decoded = name === key ? value : textFromBase64(value, name);
      return [name.replaceAll('-', '_'), decoded];
    }),
  );
}

/** `/_api/<id>/riap/…`, where the API's own methods are all that there is. */
export async function answerRiap(
  gateway: Gateway,
  { api, request, traceparent }: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const served = contractOf(gateway, api);
  const mount = await served.admit(request.headers).then(
    (caller) => mountContract(served, { ...caller, traceparent }),
    (error: unknown): RiapMount => ({ send: async () => toEnvelope(error) }),
  );
  const base = /^(?:https?:\/\/[^/]*)?(?:\/[^/?]*){3}/i.exec(request.url!)![0];
  await answerRiapHttp(gateway, mount, base, request, response);
}
