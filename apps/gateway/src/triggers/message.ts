// A stream's message as a binding's Rib reads it.
import type { UserMessage } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { contentJson, type RequestNeeds, type RibRequest } from '@keelson/rib';
import type { Limits, Type } from '@keelson/types';
import { tryText } from '../body/text';
import { decodeBody, type Body } from '../body/value';

export async function requestOf(
  { headers, data }: UserMessage,
  path: Record<string, string>,
  needs: RequestNeeds,
  { nesting }: Limits,
): Promise<RibRequest> {
  const type = headers['content-type'];
  const request: RibRequest = { path, headers };
  if (needs.raw?.body) {
    const decode = (): string | undefined => tryText(data, type);
    request.raw = { body: contentJson({ bytes: data, decode, prefers: 'bytes' }) };
  }
  if (!needs.body) return request;
  const body = type
    ? await decodeBody(data, type, needs.body, nesting)
    : await decodeUntyped(data, needs.body, nesting);
  return { ...request, ...body };
}

/** Few publishers name a type. So it is JSON if it can be, and else the text or bytes that are needed. */
async function decodeUntyped(data: Buffer, needed: Type, nesting: number): Promise<Body> {
  const isText = needed.kind === 'string';
  try {
    const json = await decodeBody(data, undefined, needed, nesting);
    if (!isText || typeof json.body === 'string') return json;
  } catch (error) {
    const isBytes = needed.kind === 'list' && needed.element.kind === 'u8';
    if (!(error instanceof RiapError) || !(isText || isBytes)) throw error;
  }
  return decodeBody(data, 'text/plain', needed, nesting);
}
