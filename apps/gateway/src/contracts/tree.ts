// A deployed contract as a Riap tree of its own: `/shop/Cart/add`.
import type { ServerResponse } from 'node:http';
import {
  envelopResult,
  parseUri,
  refuseUnsupported,
  RiapError,
  textFromBase64,
  toEnvelope,
  type ApiDescription,
} from '@keelson/riap';
import {
  didYouMean,
  resolveType,
  setField,
  shorten,
  type Json,
  type JsonObject,
  type Type,
} from '@keelson/types';
import type { Gateway } from '../context';
import type { MountRequest } from '../http/mount';
import { answerRiapHttp, apiMount, type RiapMount } from '../riap';
import { admitHttp } from './http';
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
    const type = resolveType(bound.method.input, served.contract.definitions);
    const idempotencyKey = request.idempotency_key ?? caller.idempotencyKey;
    const result = await bound.call(inputOf(request.args ?? {}, type), {
      ...caller,
      idempotencyKey,
    });
    return envelopResult(result, request);
  });
}

/** A struct drops unknown fields, but never one that was meant to keep the call from counting. */
const GUARDS = ['dry_run', 'tx_id'];

function inputOf(given: JsonObject, type: Type): Json {
  const fields = type.kind === 'record' ? type.fields.map((field) => field.name) : undefined;
  const args: JsonObject = {};
  for (const [key, value] of Object.entries(given)) {
    const name = key.replace(/:base64$/, '').replaceAll('-', '_');
    setField(args, name, key.endsWith(':base64') ? textFromBase64(value, name) : value);
    if (fields ? fields.includes(name) : name === 'input') continue;
    if (GUARDS.includes(name)) {
      throw new RiapError(400, `\`${name}\` is a request key, not an argument of this method`);
    }
    if (!fields || key.startsWith('-')) {
      const hint = didYouMean(name, fields ?? ['input']);
      throw new RiapError(400, `Unknown argument \`${shorten(key)}\`${hint}`);
    }
  }
  if (fields) return args;
  if (args.input !== undefined || type.kind === 'unit' || type.kind === 'option')
    return args.input ?? null;
  throw new RiapError(400, 'Missing required argument: input');
}

/** `/_api/<id>/riap/…`, where the API's own methods are all that there is. */
export async function answerRiap(
  gateway: Gateway,
  mounted: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const { api, request } = mounted;
  const served = contractOf(gateway, api);
  const mount = await admitHttp(served, mounted).then(
    (caller) => mountContract(served, caller),
    (error: unknown): RiapMount => ({ send: async () => toEnvelope(error) }),
  );
  const base = /^(?:https?:\/\/[^/]*)?(?:\/[^/?]*){3}/i.exec(request.url!)![0];
  await answerRiapHttp(gateway, mount, base, request, response);
}
