import type { ExportedFunction } from '@keelson/types';
import { READS_SECTION, ReadsError, withReads } from '@keelson/wit';
import { ByteReader, readSections, SECTION } from '../binary/bytes';
import { ComponentError } from './component-error';

const MAX_NAMES = 10_000;
const [CORE_MODULE, COMPONENT] = [1, '0d000100'];

/**
 * The functions, with those that the file marks as reads. A compiler can put a custom section only
 * in its core module, so the modules of a component are looked in too.
 */
export function withMarkedReads(
  functions: ExportedFunction[],
  wasm: Uint8Array,
): ExportedFunction[] {
  const names = [...new Set(marksIn(wasm))];
  try {
    if (names.length > MAX_NAMES) throw new ReadsError(`It has more than ${MAX_NAMES} names`);
    return withReads(functions, names);
  } catch (error) {
    if (!(error instanceof ReadsError)) throw error;
    throw new ComponentError(`The file's section \`${READS_SECTION}\` is wrong. ${error.message}`);
  }
}

function marksIn(binary: Uint8Array): string[] {
  const isComponent = Buffer.from(binary.subarray(4, 8)).toString('hex') === COMPONENT;
  return [...readSections(binary)].flatMap(({ id, body }) => {
    if (isComponent && id === CORE_MODULE) return marksIn(body);
    const reader = new ByteReader(body);
    if (id !== SECTION.custom || reader.name() !== READS_SECTION) return [];
    // A C string brings its NUL along.
    const lines = new TextDecoder().decode(reader.rest()).split(/[\n\0]/);
    return lines.map((line) => line.trim()).filter(Boolean);
  });
}
