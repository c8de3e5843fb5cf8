// What the protocols over HTTP share.
import type { IncomingMessage } from 'node:http';
import type { Limits } from '@keelson/types';
import { FORM_TYPE } from '../body/form';
import { readBody } from '../body/read';
import { decodeText, mediaOf } from '../body/text';
import { refuseForeignPage } from '../http/cors';
import type { MountRequest } from '../http/mount';
import type { Caller, ServedContract } from './served';

/** A page of any site can post these without asking first. */
const UNASKED_TYPES = ['', 'text/plain', 'multipart/form-data', FORM_TYPE];

export async function admitHttp(
  served: ServedContract,
  { api, request, traceparent }: MountRequest,
): Promise<Caller> {
  const { method, headers } = request;
  if (method === 'POST' && UNASKED_TYPES.includes(mediaOf(headers['content-type']))) {
    refuseForeignPage(api.definition.cors, request);
  }
  return { ...(await served.admit(headers)), traceparent };
}

export async function readBodyText(request: IncomingMessage, limits: Limits): Promise<string> {
  return decodeText(await readBody(request, limits.payloadBytes), request.headers['content-type']);
}
