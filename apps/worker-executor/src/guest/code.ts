import type { ComponentVersion } from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import type { Program } from '@keelson/sandbox';
import {
  compileParamsReader,
  compileReader,
  type ComponentInterface,
  type ExportedFunction,
  type Json,
  type Reader,
} from '@keelson/types';
import { functionResolver } from '@keelson/wit';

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

const holdsHandles = (types: unknown): boolean => JSON.stringify(types).includes('"kind":"handle"');

/** One version of a component, ready to be called. */
export class Code {
  readonly #resolve: ReturnType<typeof functionResolver>;
  readonly #byName: Map<string, ExportedFunction>;
  readonly #callables = new Map<string, Callable>();

  constructor(
    readonly record: ComponentVersion,
    readonly exports: ComponentInterface,
    readonly program: Program,
  ) {
    this.#resolve = functionResolver(exports.functions);
    this.#byName = new Map(exports.functions.map((func) => [func.name, func]));
  }

  /** Takes any form of a name. Throws a 404 with the nearest, or a 400 with the candidates. */
  resolve(name: string): { callable: Callable; constructorArgs?: Json[] } {
    const exact = this.callable(name);
    if (exact) return { callable: exact };
    const found = this.#resolve(name);
    if (!found.ok) throw new RiapError(found.reason === 'unknown' ? 404 : 400, found.message);
    return { callable: this.callable(found.func.name)!, constructorArgs: found.constructorArgs };
  }

  /** Takes a canonical name. */
  callable(name: string): Callable | undefined {
    const known = this.#callables.get(name);
    const func = known ? undefined : this.#byName.get(name);
    if (!func) return known;
    const { params, result } = func;
    const callable: Callable = {
      func,
      readParams: compileParamsReader(params),
      readOwnParams: compileParamsReader(params.slice(1)),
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
