import { toOpenApi } from '@keelson/api';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import type { LiveApi } from '../apis/live-api';
import type { Gateway } from '../context';
import type { Mount } from './mount';
import { send } from './respond';

/** The document is for an API's callers, so it needs no token and shows no binding. */
export function openApiMount({ limits }: Gateway): Mount {
  const documents = new WeakMap<LiveApi, Promise<string>>();
  return {
    name: 'openapi.json',
    async handle({ api, request, segments }, response) {
      if (segments.length > 0) throw new RiapError(404, 'There is nothing at this path');
      if (request.method !== 'GET' && request.method !== 'HEAD') {
        response.setHeader('allow', 'GET, HEAD');
        throw new RiapError(405, 'This path takes GET, HEAD');
      }
      if (!documents.has(api)) {
        documents.set(
          api,
          toOpenApi(api.content, limits, { withBindings: false }).then(stringifyJson),
        );
      }
      await send(response, 200, { 'content-type': 'application/json' }, await documents.get(api)!);
    },
  };
}
