import { fromBase64, RiapError } from '@keelson/riap';
import {
  BYTES_KEY,
  listOf,
  compileParamsReader,
  compileReader,
  DEFAULT_SETTINGS,
  isJsonObject,
  isReadCall,
  type ComponentInterface,
  type ComponentSettings,
  type ExportedFunction,
  type Json,
  type Reader,
  type Refine,
} from '@keelson/types';
import type { Program } from '@keelson/types/guest';

/** An exported function with its codecs. */
export interface Callable {
  func: ExportedFunction;
  readParams: ReturnType<typeof compileParamsReader>;
  /** The parameters after `self`. */
  readOwnParams: ReturnType<typeof compileParamsReader>;
  takesHandles: boolean;
  /** Only if the result can hold a handle. */
  readResult?: Reader;
}

export interface Version {
  componentId: string;
  version: number;
  exports: ComponentInterface;
  program: Program;
  settings?: ComponentSettings;
  /** Takes any form of a name. Throws a 404 with the nearest, or a 400 with the candidates. */
  findFunction(name: string): { name: string; constructorArgs?: Json[] };
}

const holdsHandles = (types: unknown): boolean => JSON.stringify(types).includes('"kind":"handle"');

/** One version of a component, ready to be called. */
export class Code {
  readonly componentId: string;
  readonly version: number;
  readonly exports: ComponentInterface;
  readonly program: Program;
  readonly settings: ComponentSettings;
  readonly #byName: Map<string, ExportedFunction>;
  readonly #callables = new Map<string, Callable>();
  readonly #hasReads: boolean;
  #lenient: Code | undefined;

  constructor(
    private readonly source: Version,
    private readonly refine: Refine = takePackedBytes,
  ) {
    this.componentId = source.componentId;
    this.version = source.version;
    this.exports = source.exports;
    this.program = source.program;
    this.settings = source.settings ?? DEFAULT_SETTINGS;
    this.#hasReads = source.exports.functions.some((func) => func.read || func.readMethods);
    this.#byName = new Map(source.exports.functions.map((func) => [func.name, func]));
  }

  /** The same, for a caller who knows a later version: it passes over new fields that are empty. */
  get lenient(): Code {
    return (this.#lenient ??= new Code(this.source, dropEmptyNewFields));
  }

  resolve(name: string): { callable: Callable; constructorArgs?: Json[] } {
    const exact = this.callable(name);
    if (exact) return { callable: exact };
    const found = this.source.findFunction(name);
    return { callable: this.callable(found.name)!, constructorArgs: found.constructorArgs };
  }

  /** Takes any form of a name, and is false for one that is no function. */
  isRead(name: string, first: Json | undefined): boolean {
    try {
      return this.#hasReads && isReadCall(this.resolve(name).callable.func, first);
    } catch (error) {
      if (error instanceof RiapError) return false;
      throw error;
    }
  }

  /** Takes a canonical name. */
  callable(name: string): Callable | undefined {
    const known = this.#callables.get(name);
    const func = known ? undefined : this.#byName.get(name);
    if (!func) return known;
    const { params, result } = func;
    const callable: Callable = {
      func,
      readParams: compileParamsReader(params, this.refine),
      readOwnParams: compileParamsReader(params.slice(1), this.refine),
      takesHandles: holdsHandles(params),
      readResult: result && holdsHandles(result) ? compileReader(result) : undefined,
    };
    this.#callables.set(name, callable);
    return callable;
  }

  constructorOf({ func }: Callable): Callable {
    const found =
      func.kind !== 'static' &&
      this.exports.functions.find(
        (each) =>
          each.kind === 'constructor' &&
          each.resource === func.resource &&
          each.interface === func.interface,
      );
    if (found) return this.callable(found.name)!;
    throw new RiapError(400, `\`${func.name}\` is not a method of a resource with a constructor`);
  }
}

/** As JSON, an array of numbers is up to four times the size of its bytes. */
const takePackedBytes: Refine = (type, read) => {
  if (type.kind !== 'list' || type.element.kind !== 'u8') return read;
  return (value, mapHandle) =>
    isJsonObject(value) && BYTES_KEY in value
      ? listOf(fromBase64(value[BYTES_KEY], BYTES_KEY))
      : read(value, mapHandle);
};

const dropEmptyNewFields: Refine = (type, read) => {
  if (type.kind !== 'record') return takePackedBytes(type, read);
  const known = new Set(type.fields.map((field) => field.name));
  return (value, mapHandle) => {
    if (!isJsonObject(value)) return read(value, mapHandle);
    const kept = Object.entries(value).filter(([name, item]) => item !== null || known.has(name));
    return read(Object.fromEntries(kept), mapHandle);
  };
};
