import { decodeText, type ExportedFunction } from '@keelson/types';
import { DERIVED_SECTION, withDerivedTypes } from '@keelson/wit';
import { ByteReader, readSections, SECTION } from '../binary/bytes';
import { ComponentError } from './component-error';

/** The functions, with the types that `keelson build` derived for them, if it did. */
export function withDerivedSection(
  functions: ExportedFunction[],
  wasm: Uint8Array,
): ExportedFunction[] {
  for (const { id, body } of readSections(wasm)) {
    const reader = new ByteReader(body);
    if (id !== SECTION.custom || reader.name() !== DERIVED_SECTION) continue;
    try {
      return withDerivedTypes(functions, decodeText(reader.rest()));
    } catch (error) {
      const { message } = error as Error;
      throw new ComponentError(`The file's section \`${DERIVED_SECTION}\` is wrong. ${message}`);
    }
  }
  return functions;
}
