// A body as the value that a binding reads.
import { RiapError } from '@keelson/riap';
import { contentJson, type RibRequest } from '@keelson/rib';
import { JsonError, listOf, parseJson, shorten, type Json, type Type } from '@keelson/types';
import { gather } from '../http/target';
import { FORM_TYPE, formFields, multipartFields, type Part } from './form';
import { faultyBody } from './read';
import { decodeText, mediaOf, tryText } from './text';

export type Body = Pick<RibRequest, 'body' | 'textBody'>;

const LOOKS_LIKE_JSON = /^\s*[{[]/;
const MAX_PARTS = 10_000;

const takesText = ({ kind }: Type): boolean => kind === 'string' || kind === 'any';

function parseJsonBody(text: string, maxNesting: number): Json {
  try {
    return parseJson(text, maxNesting);
  } catch (error) {
    throw error instanceof JsonError
      ? faultyBody(`The body cannot be read. ${error.message}`)
      : error;
  }
}

/** `needed` is the type that the binding reads the body as. */
export function decodeBody(
  bytes: Buffer,
  contentType: string | undefined,
  needed: Type,
  maxNesting: number,
): Body | Promise<Body> {
  const media = mediaOf(contentType);
  if (bytes.length === 0) {
    // A form with no box ticked is sent as nothing.
    if (needed.kind === 'record' && media === FORM_TYPE) return { body: {}, textBody: true };
    return needed.kind === 'string' && media.startsWith('text/') ? { body: '' } : {};
  }
  const json = (text: string): Body => ({ body: parseJsonBody(text, maxNesting) });
  const text = (): string => decodeText(bytes, contentType);
  if (!media || /[/+]json$/.test(media)) return json(text());
  if (media === 'multipart/form-data') return decodeMultipart(bytes, contentType!);
  if (media === FORM_TYPE) {
    // `curl -d` gives this type to whatever it sends, JSON included.
    const form = text();
    if (LOOKS_LIKE_JSON.test(form) || /^\s*".*"\s*$/s.test(form)) return json(form);
    const isForm = form.includes('=') && needed.kind !== 'string';
    return { body: isForm ? gather(formFields(bytes, contentType)) : form, textBody: true };
  }
  if (needed.kind === 'list' && needed.element.kind === 'u8') return { body: listOf(bytes) };
  if (media.startsWith('text/') || /[/+](?:xml|yaml)$/.test(media) || needed.kind === 'string') {
    // `fetch` calls any string text/plain.
    const plain = text();
    return !takesText(needed) && LOOKS_LIKE_JSON.test(plain)
      ? json(plain)
      : { body: plain, textBody: true };
  }
  throw new RiapError(415, `This route takes JSON, a form or text, not \`${shorten(media)}\``);
}

/** Of a WebSocket. Text is JSON if it can be. Where a string is needed, only a JSON string is. */
export function decodeMessage(
  bytes: Buffer,
  isBinary: boolean,
  needed: Type,
  nesting: number,
): Body | Promise<Body> {
  if (isBinary) return decodeBody(bytes, 'application/octet-stream', needed, nesting);
  const text = bytes.toString();
  try {
    const body = parseJsonBody(text, nesting);
    return { body: needed.kind === 'string' && typeof body !== 'string' ? text : body };
  } catch (error) {
    if (!takesText(needed) && LOOKS_LIKE_JSON.test(text)) throw error;
    return { body: text, textBody: true };
  }
}

async function decodeMultipart(bytes: Buffer, contentType: string): Promise<Body> {
  const parts = await multipartFields(bytes, contentType, MAX_PARTS);
  return { body: gather(parts.map((part) => [part.name, valueOfPart(part)])), textBody: true };
}

function valueOfPart({ fileName, contentType, bytes }: Part): Json {
  const decode = (): string | undefined => tryText(bytes, contentType);
  // A browser sends a file input that was left empty as a file with no name.
  const text = fileName ? undefined : decode();
  const file = { name: fileName ?? '', type: contentType ?? 'text/plain' };
  return text ?? contentJson({ bytes, decode, prefers: 'text', file });
}
