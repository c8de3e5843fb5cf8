import type { Type } from './model';

export interface Parameter {
  name: string;
  type: Type;
  /** A caller may leave it out, with all that follow it. Its type is an option. */
  optional?: boolean;
  doc?: string;
}

/** One thing that a worker can be asked to do. */
export interface ExportedFunction {
  /**
   * The canonical name, which journals store. It has no `@version`, unless the component exports
   * two versions of the interface: `a:b/api/f`, `a:b/api/counter/new`, or `f` for a world's own.
   */
  name: string;
  /** Its place under a worker in the entity tree: `['api', 'counter', 'new']`. */
  path: string[];
  kind: 'function' | 'constructor' | 'method' | 'static' | 'drop';
  /** The export that holds it, as the binary names it: `a:b/api@1.2.0`. Absent for a world's own. */
  interface?: string;
  /** The resource's own name: `counter`. */
  resource?: string;
  /** The last part of the name: `f`, `new`, `drop`. */
  member: string;
  /** Only if its types were derived from TypeScript: its name there, as `addItem` or `api.add`. */
  spelling?: string;
  /** A method's and a drop's first parameter is the handle, named `self`. */
  params: Parameter[];
  result?: Type;
  doc?: string;
  /** It always runs as a dry run. This is a setting of the version. */
  read?: true;
  /** Of an HTTP handler: the methods whose requests run so. */
  readMethods?: string[];
}

/** Among the names of the setting `reads`: the functions that the component's file marks. */
export const MARKED_READS = '@read';

export interface ComponentInterface {
  functions: ExportedFunction[];
  /** The interfaces and functions it imports, as the binary names them. */
  imports: string[];
}

/** How a call's parameters reach the guest, and its result comes back. */
export type Convention = 'component' | 'stdio' | 'stdio-eventloop';
