// What passes between `buildComponent` and the process that does the work.
import { renderDiagnostics, type LocatedDiagnostic } from '@keelson/syntax';

export type Engine = 'quickjs' | 'spidermonkey';

export interface BuildJob {
  /** The guest's main module. */
  entry: string;
  /**
   * A WIT file, or a folder of them. Other packages are in a `deps` folder beside the files. With
   * none, a guest's `export default { fetch }` becomes a `wasi:http/incoming-handler`, and any other
   * guest gets its interface from the types of its exports.
   */
  wit?: string;
  world?: string;
  engine: Engine;
  output: string;
  /** Where to write the world's TypeScript declarations, if anywhere. */
  types?: string;
}

export interface BuildResult {
  sizeBytes: number;
  /** The canonical names of the exports. */
  functions: string[];
  /** Those of them that are marked `@read`. */
  reads: string[];
  warnings: LocatedDiagnostic[];
  /** Of all that the compiler was given. Two builds of one source differ, but have the same digest. */
  digest: string;
  /** The absolute paths of the project's own sources, WIT files and tsconfig.json. */
  inputs: string[];
}

/** The argument of a process that is to load its tools before it has an order. */
export const WARM = '--warm';

export interface BuildOrder {
  job: BuildJob;
  /** An empty folder. */
  scratch: string;
  cwd: string;
}

export type BuilderMessage =
  { result: BuildResult } | { error: string; diagnostics: LocatedDiagnostic[] };

/** A fault in what the user gave. With diagnostics, the message is their rendering. */
export class BuildError extends Error {
  override name = 'BuildError';
  readonly diagnostics: LocatedDiagnostic[];

  constructor(cause: string | LocatedDiagnostic[]) {
    super(typeof cause === 'string' ? cause : renderDiagnostics(cause));
    this.diagnostics = typeof cause === 'string' ? [] : cause;
  }
}
