import type { ServerResponse } from 'node:http';
import { RiapError } from '@keelson/riap';
import { stringifyJson } from '@keelson/types';
import type { Gateway } from '../context';
import { adviceFor, decodeUtf8 } from '../contracts/http';
import { contractOf } from '../contracts/serve';
import { readBody } from '../http/body';
import type { MountRequest } from '../http/mount';
import { send, sendJson } from '../http/respond';
import { dispatch, findMethod, toFailure } from './dispatch';

/** webwire's body holds only a code, so the cause travels in this header, percent-encoded. */
const MESSAGE_HEADER = 'x-webwire-message';
const MAX_MESSAGE_LENGTH = 500;

export async function answerWebwire(
  gateway: Gateway,
  { api, request, segments, traceparent }: MountRequest,
  response: ServerResponse,
): Promise<void> {
  const served = contractOf(gateway, api);
  try {
    if (request.method !== 'POST') throw new RiapError(405, 'A method is called with POST');
    const caller = { ...(await served.admit(request.headers)), traceparent };
    const method = findMethod(served, segments.join('/'));
    const kind = String(request.headers['x-webwire'] ?? 'Request').toLowerCase();
    if (kind !== 'request' && kind !== 'notification') {
      throw new RiapError(400, 'The header X-Webwire must be `Request` or `Notification`');
    }
    const text = decodeUtf8(await readBody(request, gateway.limits));
    const result = await dispatch(method, kind, text, caller, gateway.limits.nesting);
    if (result === undefined) send(response, 204, {}, '');
    else sendJson(response, 200, result);
  } catch (error) {
    const { code, status, message } = toFailure(error);
    const cause = message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed();
    if (api.definition.cors) response.appendHeader('access-control-expose-headers', MESSAGE_HEADER);
    const headers = {
      'content-type': 'application/json',
      [MESSAGE_HEADER]: cause.replace(/[^ -$&-~]/gu, encodeURIComponent),
      ...adviceFor(status, 'POST'),
    };
    send(response, status, headers, stringifyJson(code));
  }
}
