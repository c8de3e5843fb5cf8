// The fields of URL-encoded and multipart forms.
import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import { MIMEType } from 'node:util';
import { readText } from '@keelson/riap';
import { faultyBody } from './read';
import { charsetOf, decodeAs, decodeText, markOf, type Fallback } from './text';

export const FORM_TYPE = 'application/x-www-form-urlencoded';

/** `encoded` is bytes, as Latin-1. `read` gets those of each name or value that is not plain. */
export function* pairsOf(
  encoded: string,
  read: (bytes: Buffer, written: string) => string,
): Generator<[name: string, value: string]> {
  const decode = (written: string): string => {
    if (!/[%+\x80-\xff]/.test(written)) return written;
    const bytes = written
      .replaceAll('+', ' ')
      .replace(/%([\da-f]{2})/gi, (_escape, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    return read(Buffer.from(bytes, 'latin1'), written);
  };
  for (const pair of encoded.split('&')) {
    const at = pair.includes('=') ? pair.indexOf('=') : pair.length;
    if (pair) yield [decode(pair.slice(0, at)), decode(pair.slice(at + 1))];
  }
}

export function formFields(
  body: Buffer,
  contentType: string | undefined,
  fallback?: Fallback,
): Iterable<[name: string, value: string]> {
  const charset = charsetOf(contentType);
  const bytes = markOf(body) ? Buffer.from(decodeText(body)) : body;
  // Some clients label a form Latin-1 and escape UTF-8 in it all the same.
  return pairsOf(bytes.toString('latin1'), (part) =>
    isUtf8(part) ? part.toString() : decodeAs(part, charset, fallback),
  );
}

export interface Part {
  name: string;
  /** Without its folders. */
  fileName?: string;
  contentType?: string;
  bytes: Buffer;
}

type PartHeaders = Record<string, string[] | undefined>;

/** Busboy's own reader hides a part's `charset` and spoils what is not UTF-8, so its splitter is used. */
export async function multipartFields(
  body: Buffer,
  contentType: string,
  maxParts: number,
): Promise<Part[]> {
  const { Dicer } = await import('@fastify/busboy');
  const parts: { headers: PartHeaders; bytes: Promise<Buffer> }[] = [];
  try {
    await new Promise((resolve, reject) => {
      const boundary = new MIMEType(contentType).params.get('boundary');
      if (!boundary) throw new Error('its `Content-Type` names no boundary');
      new Dicer({ boundary })
        .on('part', (stream) => {
          if (parts.length === maxParts) {
            stream.on('error', reject).resume();
            return reject(new Error(`it has over ${maxParts} parts`));
          }
          const part = { headers: {}, bytes: buffer(stream) };
          parts.push(part);
          part.bytes.catch(reject);
          stream.on('header', (headers) => (part.headers = headers));
        })
        .on('error', reject)
        .on('finish', resolve)
        .end(body);
    });
    return await Promise.all(parts.map(async ({ headers, bytes }) => toPart(headers, await bytes)));
  } catch (error) {
    throw faultyBody(`The multipart form cannot be read: ${(error as Error).message}`);
  }
}

function toPart(headers: PartHeaders, bytes: Buffer): Part {
  // A disposition's parameters are written like those of a media type.
  const { params } = new MIMEType(`part/${headers['content-disposition']?.[0] ?? 'none'}`);
  // Browsers send names as UTF-8, with these three characters escaped.
  const read = (key: string): string | undefined =>
    params.has(key)
      ? readText(Buffer.from(params.get(key)!, 'latin1')).replace(
          /%(?:22|0a|0d)/gi,
          decodeURIComponent,
        )
      : undefined;
  const name = read('name');
  if (name === undefined) throw new Error('a part has no name');
  const extended = /^utf-8'[^']*'(.*)$/i.exec(params.get('filename*') ?? '')?.[1];
  const path = extended === undefined ? read('filename') : decodeURIComponent(extended);
  const isBase64 = headers['content-transfer-encoding']?.[0]?.toLowerCase() === 'base64';
  return {
    name,
    fileName: path?.split(/[/\\]/).at(-1),
    contentType: headers['content-type']?.[0],
    bytes: isBase64 ? Buffer.from(bytes.toString(), 'base64') : bytes,
  };
}
