import type { ServerResponse } from 'node:http';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import type { Gateway } from '../context';
import { admitHttp, readBodyText } from '../contracts/http';
import { contractOf } from '../contracts/serve';
import type { MountRequest } from '../http/mount';
import { adviceFor, send, sendJson } from '../http/respond';
import { dispatch, findMethod, toFailure } from './dispatch';

/** webwire's body holds only a code, so the cause travels in this header, percent-encoded. */
const MESSAGE_HEADER = 'x-webwire-message';
const MAX_MESSAGE_LENGTH = 500;

export async function answerWebwire(
  gateway: Gateway,
  mounted: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const { api, request, segments } = mounted;
  const served = contractOf(gateway, api);
  try {
    if (request.method !== 'POST') throw new RiapError(405, 'A method is called with POST');
    const caller = await admitHttp(served, mounted);
    const method = findMethod(served, segments.join('/'));
    const kind = String(request.headers['x-webwire'] ?? 'Request').toLowerCase();
    if (kind !== 'request' && kind !== 'notification') {
      throw new RiapError(400, 'The header X-Webwire must be `Request` or `Notification`');
    }
    const text = await readBodyText(request, gateway.limits);
    const result = await dispatch(method, kind, text, caller, gateway.limits.nesting);
    if (result === undefined) await send(response, 204, {}, '');
    else await sendJson(response, 200, result);
  } catch (error) {
    const { code, status, message } = toFailure(error);
    const cause = message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed();
    if (api.definition.cors) response.appendHeader('access-control-expose-headers', MESSAGE_HEADER);
    const headers = {
      'content-type': 'application/json',
      [MESSAGE_HEADER]: cause.replace(/[^ -$&-~]/gu, encodeURIComponent),
      ...adviceFor(status, 'POST'),
    };
    await send(response, status, headers, stringifyJson(code));
  }
}
