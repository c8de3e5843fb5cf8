import { RiapError } from '@keelson/riap';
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
  const { Busboy } = await import('@fastify/busboy');
  const files: Buffer[][] = [];
  await new Promise((resolve, reject) => {
    new Busboy({
      headers: { 'content-type': type },
      limits: { parts: MAX_PARTS, fieldSize: MAX_FIELD_BYTES },
      // Not every client gives a file name, and read as text the bytes would be spoiled.
      isPartAFile: (part) => part === name,
    })
      .on('file', (_part, stream) => {
        const chunks: Buffer[] = [];
        files.push(chunks);
        stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', reject);
      })
      .on('field', (part, value, _isNameCut, isCut) => {
        if (!isCut) fields.append(part, value);
        else reject(new Error(`only the part \`${name}\` may be over ${MAX_FIELD_BYTES} bytes`));
      })
      .on('partsLimit', () => reject(new Error(`it has over ${MAX_PARTS} parts`)))
      .on('error', reject)
      .on('finish', resolve)
      .end(body);
  }).catch((error: Error) => {
    throw new RiapError(400, `The multipart form cannot be read: ${error.message}`);
  });
  if (files.length !== 1) throw new RiapError(400, `The form needs one part called \`${name}\``);
  return { file: Buffer.concat(files[0]!), fields };
}
