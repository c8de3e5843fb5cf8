import { RiapError } from '@keelson/riap';
import { multipartFields } from '../body/form';
import { decodeText } from '../body/text';
import type { Exchange } from './exchange';

export interface Upload {
  file: Buffer;
  /** The other parts of the form, and the query. */
  fields: URLSearchParams;
}

const MAX_PARTS = 256;
const MAX_FIELD_BYTES = 4096;
/** Room for the other parts and the boundaries, beside a file that is at its limit. */
const FORM_BYTES = MAX_PARTS * MAX_FIELD_BYTES;

/** Reads the part called `name` of a multipart form. A body of any other type is the file itself. */
export async function readUpload(exchange: Exchange, name: string): Promise<Upload> {
  const type = exchange.request.headers['content-type'] ?? '';
  const fields = new URLSearchParams(exchange.query);
  const { componentBytes } = exchange.limits;
  if (!/^multipart\//i.test(type)) return { file: await exchange.bytes(componentBytes), fields };

  const body = await exchange.bytes(componentBytes + FORM_BYTES);
  const files: Buffer[] = [];
  for (const part of await multipartFields(body, type, MAX_PARTS)) {
    if (part.name === name) files.push(part.bytes);
    else if (part.bytes.length > MAX_FIELD_BYTES) {
      const reason = `only the part \`${name}\` may be over ${MAX_FIELD_BYTES} bytes`;
      throw new RiapError(400, `The multipart form cannot be read: ${reason}`);
    } else fields.append(part.name, decodeText(part.bytes, part.contentType));
  }
  if (files.length !== 1) throw new RiapError(400, `The form needs one part called \`${name}\``);
  return { file: files[0]!, fields };
}
