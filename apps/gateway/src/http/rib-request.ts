// An HTTP request as a route's Rib reads it.
import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { contentJson, type RequestNeeds, type RibRequest } from '@keelson/rib';
import type { Json, JsonObject, Limits } from '@keelson/types';
import { expandBody, receiveBody, refuseLargeBody } from '../body/read';
import { charsetOf, tryText } from '../body/text';
import { decodeBody } from '../body/value';
import { headerText } from './headers';

export type Needs = Pick<RequestNeeds, 'body' | 'raw'>;

/** Adds the body and `raw` to `input`, as far as they are needed. `sent` is a body that has been read. */
export async function readNeeded(
  request: IncomingMessage,
  input: RibRequest,
  { body, raw }: Needs,
  { payloadBytes, nesting }: Limits,
  sent?: Buffer,
): Promise<void> {
  if (raw) input.raw = { headers: rawHeaders(request) };
  if (!body && !raw?.body) return refuseLargeBody(request, payloadBytes);
  sent ??= await receiveBody(request, payloadBytes);
  const bytes = await expandBody(request, sent, payloadBytes);
  const type = request.headers['content-type'];
  if (raw) input.raw!.body = rawBody(sent, bytes, type);
  if (body) Object.assign(input, await decodeBody(bytes, type, body, nesting));
}

function rawBody(sent: Buffer, expanded: Buffer, type: string | undefined): Json {
  // A signature covers a byte-order mark too, so UTF-8 keeps its own.
  const isExact = (): boolean => /^utf-?8$/i.test(charsetOf(type) ?? 'utf-8') && isUtf8(expanded);
  const decode = (): string | undefined =>
    isExact() ? expanded.toString() : tryText(expanded, type);
  return contentJson({ bytes: sent, decode, prefers: 'bytes' });
}

export function rawHeaders({ headersDistinct }: IncomingMessage): JsonObject {
  return Object.fromEntries(
    Object.entries(headersDistinct).map(([name, lines]) => {
      const value = lines!.join(name === 'cookie' ? '; ' : ', ');
      const bytes = Buffer.from(value, 'latin1');
      return [name, contentJson({ bytes, decode: () => headerText(value), prefers: 'text' })];
    }),
  );
}
