// Carried state as it is stored (docs/variables.md): gzipped lines of JSON. The first is the host's,
// and the others are the guest's own records.
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { parseJson, stringifyJson, type Json } from '@keelson/types';
import { VariablesError } from '../contract';

const FORMAT = 1;
/** Before it is compressed. */
export const MAX_STATE_BYTES = 1024 * 1024 * 1024;
/** After that. A journal holds it in one string of base64. */
export const MAX_STORED_BYTES = 256 * 1024 * 1024;

export interface Header {
  /** By type of resource, in the order of the guest's `resource` records. */
  handles: [resource: string, handles: number[]][];
  clock: { monotonicNs: string; epochMs: number };
  /** Values are in base64. */
  buckets: [name: string, entries: [key: string, value: string][]][];
  bucketBytes: number;
  notes: Json;
}

/** Members of gzip that follow each other read as one, so no more than a line is held unpacked. */
export const packLine = (line: string): Promise<Uint8Array> =>
  promisify(gzip)(`${line}\n`, { level: 3 });

export const packHeader = (header: Header): Promise<Uint8Array> =>
  packLine(stringifyJson({ format: FORMAT, ...header }));

export async function unpackState(saved: Uint8Array): Promise<[Header, Iterable<string>]> {
  const bytes = await promisify(gunzip)(saved, {
    maxOutputLength: MAX_STATE_BYTES,
    chunkSize: 1024 * 1024,
  }).catch((error: Error) => {
    throw new VariablesError(`the carried state is damaged: ${error.message}`);
  });
  const lines = linesIn(bytes);
  const header = parseJson(lines.next().value ?? '') as unknown as Header & { format: number };
  if (header.format === FORMAT) return [header, lines];
  throw new VariablesError(
    `the carried state is in format ${header.format}, and this release reads ${FORMAT}`,
  );
}

function* linesIn(bytes: Buffer): Generator<string, undefined> {
  for (let start = 0, end; (end = bytes.indexOf('\n', start)) !== -1; start = end + 1) {
    yield bytes.toString('utf8', start, end);
  }
}
