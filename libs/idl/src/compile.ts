import type { LocatedDiagnostic } from '@keelson/syntax';
import { defaultLimits, type Type } from '@keelson/types';
import type { Contract, ContractSources } from './contract';
import { collectFaults } from './faults';
import { loadDefinitions, type ReadSource, type SourceLimits } from './includes';
import { resolveContract } from './resolve/resolve';
import { parseType } from './syntax/parse';

export interface Compilation {
  /** Absent if there are errors. */
  contract?: Contract;
  diagnostics: LocatedDiagnostic[];
}

const DEFAULT_FILE = 'contract.ww';
const TYPE_FILE = '(type)';

/** Compiles one text, or a set of files. It never reads a file. */
export function compileContract(
  sources: ContractSources | string,
  limits: SourceLimits = defaultLimits,
): Compilation {
  const { contract, diagnostics } = compile(...readerOf(sources), limits);
  return { contract, diagnostics };
}

/** Compiles a contract whose files come from `read`, and gives them in the form servers take. */
export function readContract(
  entry: string,
  read: ReadSource,
  limits: SourceLimits = defaultLimits,
): Compilation & { sources: ContractSources } {
  const { contract, diagnostics, files } = compile(entry, read, limits);
  return { contract, diagnostics, sources: { entry, files: Object.fromEntries(files) } };
}

/** Compiles a contract along with a type written against it, such as `shop::Page<Integer>`. */
export function compileType(
  sources: ContractSources | string,
  typeText: string,
  limits: SourceLimits = defaultLimits,
): Compilation & { type?: Type } {
  // Protocols spell names with dots, so that is read too.
  const dotless = typeText.replace(/(?<=\w)\.(?=[a-z])/gi, '::');
  const { contract, diagnostics, type } = compile(...readerOf(sources), limits, dotless);
  return { contract, diagnostics, type };
}

function readerOf(sources: ContractSources | string): [entry: string, read: ReadSource] {
  const { entry, files } =
    typeof sources === 'string'
      ? { entry: DEFAULT_FILE, files: { [DEFAULT_FILE]: sources } }
      : sources;
  return [
    entry,
    (path) => {
      if (Object.hasOwn(files, path)) return files[path]!;
      throw new Error('it was not sent along with the contract');
    },
  ];
}

function compile(
  entry: string,
  read: ReadSource,
  limits: SourceLimits,
  typeText?: string,
): Compilation & { type?: Type; files: Map<string, string> } {
  const faults = collectFaults();
  const files = new Map<string, string>();
  const resolved = faults.attempt(() => {
    const definitions = loadDefinitions(entry, read, files, limits, faults);
    if (faults.count > 0) return undefined;
    if (typeText === undefined) return resolveContract(definitions, limits.nesting, faults);
    files.set(TYPE_FILE, typeText);
    const type = parseType({ file: TYPE_FILE, source: typeText, faults }, limits.nesting);
    return resolveContract(definitions, limits.nesting, faults, type);
  });
  return { ...(faults.count === 0 && resolved), diagnostics: faults.locate(files), files };
}
