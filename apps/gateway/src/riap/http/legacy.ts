// Rinci::HTTP 1.1, the older dialect. It is translated here; only Riap goes further.
import { encodeName, parseUri, type Envelope, type RiapRequest } from '@keelson/riap';
import type { JsonObject } from '@keelson/types';

export function isLegacyUri(uri: string): boolean {
  return uri.startsWith('ent:') || /^[^/]*\.[^/]*$/.test(uri);
}

/** `ent:registry.list` is `/registry/list`. A dot inside a name is written `%2E`. */
export function fromLegacyUri(uri: string): string {
  const name = uri.replace(/^ent:/, '');
  return name.includes('/')
    ? name.replace(/^(?![a-z+]+:|\/)/i, '/')
    : `/${name.replaceAll('.', '/')}`;
}

export function fromLegacyRequest(request: RiapRequest): RiapRequest {
  if (request.action === 'complete') return { ...request, action: 'complete_arg_val' };
  return request.action === 'list' ? { ...request, detail: true } : request;
}

export function toLegacyEnvelope(envelope: Envelope, { action }: RiapRequest): Envelope {
  const [status, message, result] = envelope;
  if (status === 501 && action !== 'call') return [502, message];
  if (action !== 'list' || !Array.isArray(result)) return envelope;
  const records = (result as JsonObject[]).map(({ abs_uri: uri, ...record }) => ({
    ...record,
    uri: parseUri(uri as string)
      .map(encodeName)
      .join('.')
      .replace('.%24', '.$'),
  }));
  return [status, message, records];
}
