// A transpiled component: all that is needed to run it, and nothing that depends on limits.
import { parseJson, stringifyJson, type ExportedFunction } from '@keelson/types';
import { pack, unpack } from './container';

/** The version of jco-transpile whose output the splices were written for. */
export const TRANSPILER_VERSION = '0.24.0';

/** Raise the number with any change to what `prepare` writes. A stale bundle is built again. */
export const BUNDLE_FORMAT = `keelson-bundle/5+jco-transpile-${TRANSPILER_VERSION}`;

export interface PageLimits {
  min: number;
  max: number;
}

export interface HostImport {
  /** As the binary names it, with its version: `wasi:io/poll@0.2.3`. */
  interface: string;
  /** `poll`, `[method]pollable.block` */
  name: string;
}

export interface Manifest {
  /** The SHA-256 of the component, with its adapter if it was a core module. */
  component: string;
  /** As its WIT has them. */
  functions: ExportedFunction[];
  /** The same functions with the types that callers see, if those were derived from TypeScript. */
  derived?: ExportedFunction[];
  /** The glue calls these by index. */
  imports: HostImport[];
  /** The handle tables whose component defines their resource type. */
  definingTables: number[];
  /** Whether any code writes to a table. */
  writesTables: boolean;
  /** By module: the memories that it defined, which the host makes for it. */
  memories: Record<string, PageLimits[]>;
  /** Whether it holds a preview 1 command, whose `main` can run only once. */
  command: boolean;
  /** Whether an `own` parameter must be the bare representation; see `prepare/quirks.ts`. */
  ownsByRep: boolean;
}

export interface Bundle {
  manifest: Manifest;
  /** The body of a function that takes `$runtime` and returns jco's `instantiate`. */
  glue: string;
  modules: Map<string, Uint8Array>;
}

export function writeBundle({ manifest, glue, modules }: Bundle): Promise<Uint8Array> {
  const header = stringifyJson({ ...manifest, modules: [...modules.keys()] });
  return pack(BUNDLE_FORMAT, [Buffer.from(header), Buffer.from(glue), ...modules.values()]);
}

export async function readBundle(packed: Uint8Array): Promise<Bundle> {
  const parts = await unpack('bundle', BUNDLE_FORMAT, packed);
  const [header, glue] = parts.slice(0, 2).map((part) => Buffer.from(part).toString());
  const { modules, ...manifest } = parseJson(header!, Infinity) as unknown as Manifest & {
    modules: string[];
  };
  return {
    manifest,
    glue: glue!,
    modules: new Map(modules.map((name, index) => [name, parts[index + 2]!])),
  };
}
