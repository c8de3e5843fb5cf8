// A guest's interface, from the types of what it exports. Importing this loads TypeScript.
import { realpathSync } from 'node:fs';
import type { ExportedFunction } from '@keelson/types';
import { readSource } from '../files';
import { BuildError } from '../job';
import { functionsOf } from './functions';
import { isOwnFile, programOf } from './program';
import { witOf } from './wit';

export interface Derived {
  /** With the types that callers see. */
  functions: ExportedFunction[];
  wit: string;
  /** The project's files that the types were read from. */
  inputs: string[];
}

/** Throws `BuildError`. */
export function deriveInterface(entry: string): Derived {
  readSource(entry);
  const path = realpathSync(entry);
  const program = programOf(path);
  const main = program.getSourceFile(path);
  if (!main)
    throw new BuildError(`The name of ${entry} must end in .ts or .js, to be built with no --wit`);
  const functions = functionsOf(program, main);
  if (functions.length === 0) {
    throw new BuildError(
      `${entry} exports no function. Write \`export function\`, or \`export default { fetch }\` to serve HTTP`,
    );
  }
  const inputs = program
    .getSourceFiles()
    .filter(isOwnFile)
    .map(({ fileName }) => fileName);
  return { functions, wit: witOf(functions), inputs };
}
