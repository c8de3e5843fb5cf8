import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { RiapError } from '@keelson/riap';
import type { RibRequest } from '@keelson/rib';
import { formatBytes, JsonError, parseJson, shorten, type Limits, type Type } from '@keelson/types';
import { FIELD_KEY } from '../apis/run-binding';
import { holdOf } from './server';
import { addPair, parsePairs, type Pairs } from './target';

function tooLarge({ payloadBytes }: Limits): RiapError {
  return new RiapError(413, `The body is larger than the limit of ${formatBytes(payloadBytes)}`);
}

function faulty(message: string): RiapError {
  return new RiapError(400, message, { [FIELD_KEY]: 'body' });
}

export function refuseLargeBody({ headers }: IncomingMessage, limits: Limits): void {
  if (Number(headers['content-length']) > limits.payloadBytes) throw tooLarge(limits);
}

/** Past a limit it rejects at once, and the rest is dropped so that the client gets its answer. */
export function readBody(request: IncomingMessage, limits: Limits): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutShort = (): RiapError => faulty('The connection closed before the body was complete');
    if (request.destroyed) throw cutShort();
    refuseLargeBody(request, limits);
    const encoding = request.headers['content-encoding'];
    if (encoding && encoding !== 'identity') {
      throw new RiapError(415, `A body encoded as \`${shorten(encoding)}\` is not supported`);
    }
    let chunks: Buffer[] | undefined = [];
    const hold = holdOf(request);
    let sizeBytes = 0;
    const finish = (error?: unknown): void => {
      if (!chunks) return;
      if (error) reject(error);
      else resolve(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks));
      if (error) hold.give(sizeBytes);
      chunks = undefined;
    };
    request.on('data', (chunk: Buffer) => {
      if (!chunks) return;
      chunks.push(chunk);
      sizeBytes += chunk.length;
      try {
        if (sizeBytes > limits.payloadBytes) throw tooLarge(limits);
        hold.take(chunk.length);
      } catch (error) {
        finish(error);
      }
    });
    request.on('end', finish);
    request.on('close', () => chunks && finish(cutShort()));
  });
}

export type Body = Pick<RibRequest, 'body' | 'textBody'>;

const LOOKS_LIKE_JSON = /^\s*[{[]/;

/** `needed` is the type that the binding reads the body as. */
export function decodeBody(
  bytes: Buffer,
  contentType: string | undefined,
  needed: Type,
  limits: Limits,
): Body | Promise<Body> {
  if (bytes.length === 0) {
    return needed.kind === 'string' && /^text\//i.test(contentType ?? '') ? { body: '' } : {};
  }
  const json = (text: string): Body => {
    try {
      return { body: parseJson(text, limits.nesting) };
    } catch (error) {
      throw error instanceof JsonError
        ? faulty(`The body cannot be read. ${error.message}`)
        : error;
    }
  };
  if (contentType === 'application/json' || !contentType) return json(decodeText(bytes));

  const media = contentType.split(';', 1)[0]!.trim().toLowerCase();
  const text = (): string => decodeText(bytes, /charset="?([^\s";]+)/i.exec(contentType)?.[1]);
  if (/[/+]json$/.test(media)) return json(text());
  if (media === 'multipart/form-data') return decodeMultipart(bytes, contentType);
  if (media === 'application/x-www-form-urlencoded') {
    // `curl -d` gives this type to whatever it sends, JSON included.
    const form = text();
    if (LOOKS_LIKE_JSON.test(form) || /^\s*".*"\s*$/s.test(form)) return json(form);
    const isForm = form.includes('=') && needed.kind !== 'string';
    return { body: isForm ? parsePairs(form, 'form') : form, textBody: true };
  }
  if (needed.kind === 'list' && needed.element.kind === 'u8') return { body: [...bytes] };
  if (media.startsWith('text/') || /[/+](?:xml|yaml)$/.test(media) || needed.kind === 'string') {
    // `fetch` calls any string text/plain.
    const plain = text();
    const isText = needed.kind === 'string' || needed.kind === 'any';
    return !isText && LOOKS_LIKE_JSON.test(plain) ? json(plain) : { body: plain, textBody: true };
  }
  throw new RiapError(415, `This route takes JSON, a form or text, not \`${shorten(media)}\``);
}

function decodeText(bytes: Buffer, charset = 'utf-8'): string {
  if (/^utf-?8$/i.test(charset)) {
    if (!isUtf8(bytes)) throw faulty('The body is not valid UTF-8; say which `charset` it has');
    const hasMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    return bytes.toString('utf8', hasMark ? 3 : 0);
  }
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_ENCODING_NOT_SUPPORTED'
      ? new RiapError(415, `The charset \`${shorten(charset)}\` is not supported`)
      : faulty(`The body is not valid ${charset}`);
  }
}

/** A file's content is text like that of any other field. */
async function decodeMultipart(bytes: Buffer, contentType: string): Promise<Body> {
  const form = await new Response(new Uint8Array(bytes), {
    headers: { 'content-type': contentType },
  })
    .formData()
    .catch(() => Promise.reject(faulty('The body is not valid multipart/form-data')));
  const pairs: Pairs = Object.create(null);
  for (const [name, value] of form) {
    const text = typeof value === 'string' ? value : decodeText(Buffer.from(await value.bytes()));
    addPair(pairs, name, text);
  }
  return { body: pairs, textBody: true };
}
