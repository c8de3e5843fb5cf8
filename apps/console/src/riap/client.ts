// The console's only way to the server: Riap over HTTP, as any other client speaks it.
import { asciiJson, parseEnvelope, RiapError, unwrap } from '@keelson/riap';
import type { Envelope, RiapRequest } from '@keelson/riap';
import { stringifyJson, type Json, type JsonObject } from '@keelson/types';
import { saved } from '../saved';

export const adminToken = saved('sessionStorage', 'token');

/** The admin listener, also behind a proxy that gives it a path. */
export const adminUrl = new URL('.', location.href).href;

/** The status of a request that got no answer. */
export const UNREACHABLE = 0;

let refused = (): void => {};

/** `listener` hears when the token is missing or wrong. */
export function onRefusal(listener: () => void): void {
  refused = listener;
}

/** `stream` is the value of the function's one argument that can be streamed. */
export async function post(
  { args = {}, ...keys }: RiapRequest,
  { signal, stream }: { signal?: AbortSignal; stream?: Blob } = {},
): Promise<Response> {
  const token = adminToken.get();
  const headers: Record<string, string> = {
    accept: 'application/json',
    'content-type': stream ? 'application/octet-stream' : 'application/json',
    ...(token !== undefined && { authorization: `Bearer ${token}` }),
  };
  const all = { v: 1.2, ...keys, ...(stream && { args, stream_arg: true }) };
  for (const [key, value] of Object.entries(all)) {
    if (value !== undefined) headers[`x-riap-${key.replaceAll('_', '-')}-j-`] = asciiJson(value);
  }
  const body = stream ?? stringifyJson(args);
  const response = await fetch(`${adminUrl}riap/`, { method: 'POST', headers, body, signal }).catch(
    () => {
      throw new RiapError(UNREACHABLE, 'Keelson does not answer');
    },
  );
  if (response.status === 401 && token === adminToken.get()) {
    adminToken.set(undefined);
    refused();
  }
  return response;
}

export async function envelopeOf(response: Response): Promise<Envelope> {
  const text = await response.text().catch(() => '');
  return (
    parseEnvelope(text) ?? [UNREACHABLE, `The answer (HTTP ${response.status}) is not Keelson's`]
  );
}

export async function request(riap: RiapRequest, stream?: Blob): Promise<Envelope> {
  return envelopeOf(await post(riap, { stream }));
}

/** Gives the result of any action, or throws its failure. */
export async function ask<Result = Json>(riap: RiapRequest): Promise<Result> {
  return unwrap<Result>(await request(riap));
}

export function call<Result = Json>(
  uri: string,
  args: Record<string, Json | undefined> = {},
  keys: Partial<RiapRequest> = {},
): Promise<Result> {
  return ask({ action: 'call', uri, args: args as JsonObject, ...keys });
}
