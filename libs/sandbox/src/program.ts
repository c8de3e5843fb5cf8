import { compileFunction } from 'node:vm';
import { isHandler, presentHandler } from '@keelson/types';
import { applyMaxima } from './binary/maxima';
import { EXPOSED, readBundle } from './bundle';
import type { Instance, Origin, Program, ProgramOptions, Watch } from './contract';
import { disposedWhenLost } from './disposal';
import { compileConverter } from './glue/convert';
import type { Compiled, Instantiate, Machine } from './glue/machine';
import { runtime } from './glue/runtime';
import { Guest } from './guest';
import { GuestInstance, type Callable } from './instance';
import { servesOnce } from './single-use';
import { readSnapshot, writeSnapshot } from './snapshot';
import { Spares } from './spares';
import { linkImport } from './wasi';

/**
 * Compiles a bundle from `prepareComponent`. A bundle holds JavaScript, so it must come from a
 * trusted store. Rejects if it is damaged or not in `BUNDLE_FORMAT`, and with `GuestError` if the
 * guest needs more memory to start than the limits allow.
 */
export async function loadProgram(bundle: Uint8Array, options: ProgramOptions): Promise<Program> {
  const compiled = await compile(bundle, options);
  const start = (origin: Origin, watch?: Watch): Guest =>
    new Guest(compiled, options, origin, watch);

  const exports = new Map(
    presentHandler(compiled.manifest.functions).map((each) => [each.name, each]),
  );
  const callables = new Map<string, Callable>();
  const findCallable = (name: string): Callable | undefined => {
    let callable = callables.get(name);
    const exported = callable ? undefined : exports.get(name);
    if (exported) {
      const params = exported.params.map((param) => compileConverter(param.type));
      const result = exported.result && compileConverter(exported.result);
      callables.set(
        name,
        (callable = { exported, params, result, isHandler: isHandler(exported) }),
      );
    }
    return callable;
  };

  /** What snapshots are compared with. One serves all, unless start functions use the origin. */
  let sharedFresh: Machine | undefined;
  const freshMachine = (origin: Origin): Machine => {
    if (sharedFresh) return sharedFresh;
    const { machine, usedOrigin } = start(origin);
    if (!usedOrigin) sharedFresh = machine;
    return machine;
  };

  const spares = new Spares();
  const reuse = (origin: Origin, memorySizes?: number[]): Guest | undefined =>
    spares.isEmpty ? undefined : spares.take(origin, freshMachine(origin), memorySizes);

  const wrap = (guest: Guest): Instance =>
    disposedWhenLost(
      new GuestInstance(guest, {
        findCallable,
        takeSnapshot: () => writeSnapshot(guest, freshMachine(guest.origin)),
        release: () => spares.keep(guest),
      }),
    );
  return {
    instantiate: async (origin, watch) => wrap(reuse(origin) ?? start(origin, watch)),
    restore: async (snapshot) =>
      wrap(
        await readSnapshot(
          snapshot,
          compiled.id,
          (origin, memorySizes) => reuse(origin, memorySizes) ?? start(origin),
        ),
      ),
  };
}

async function compile(bundle: Uint8Array, { limits }: ProgramOptions): Promise<Compiled> {
  const { id, manifest, glue, modules: binaries } = await readBundle(bundle);
  const modules = new Map(
    await Promise.all(
      [...binaries].map(async ([name, binary]) => {
        const module = await WebAssembly.compile(applyMaxima(binary, limits.guestMemoryBytes));
        return [name, module] as const;
      }),
    ),
  );
  const isExposed = (name: string): boolean =>
    Object.values(EXPOSED).some((prefix) => name.startsWith(prefix));
  const exposed = new Map(
    [...modules.values()].map((module) => [
      module,
      WebAssembly.Module.exports(module)
        .map(({ name }) => name)
        .filter(isExposed),
    ]),
  );
  // Passing these keeps the glue in this module's realm, wherever that is.
  const realm = { $runtime: runtime, globalThis, WebAssembly, Promise, Uint8Array };
  const define = compileFunction(glue, Object.keys(realm), { filename: 'guest-glue.js' });
  const instantiate = define(...Object.values(realm)) as Instantiate;
  const hostFunctions = manifest.imports.map(linkImport);
  const singleUse = [...modules].some(([name, module]) => servesOnce(module, binaries.get(name)!));
  return { id, manifest, instantiate, modules, exposed, hostFunctions, singleUse };
}
