// Tells a client where to get a token (RFC 9728), if the API's `issuer` is such a place.
import type { OutgoingHttpHeaders } from 'node:http';
import type { JsonObject } from '@keelson/types';
import { originOf } from '../http/headers';
import type { MountRequest } from '../http/mount';

export const METADATA_SEGMENT = 'oauth-protected-resource';

export function resourceMetadata({ api, request }: MountRequest): JsonObject | undefined {
  const { issuer = '' } = api.definition.auth ?? {};
  if (!/^https?:\/\//.test(issuer)) return undefined;
  const { scheme, authority } = originOf(request);
  return {
    resource: `${scheme}://${authority}/_api/${api.id}/mcp`,
    authorization_servers: [issuer],
    bearer_methods_supported: ['header'],
  };
}

export function challenge(mounted: MountRequest): OutgoingHttpHeaders {
  const resource = resourceMetadata(mounted)?.resource as string | undefined;
  const where = resource ? ` resource_metadata="${resource}/${METADATA_SEGMENT}"` : '';
  return { 'www-authenticate': `Bearer${where}` };
}
