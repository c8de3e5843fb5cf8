import { compileFunction } from 'node:vm';
import { presentHandler } from '@keelson/types';
import { VARIABLES_INTERFACE } from '@keelson/wit';
import { limitMemory, limitTables } from './binary/maxima';
import { readBundle } from './bundle';
import { callableOf, type Callable } from './callable';
import type { Instance, Program, ProgramOptions } from './contract';
import { EXPOSED } from './control';
import { disposedWhenLost } from './disposal';
import type { Compiled, Instantiate, Layout } from './glue/machine';
import { runtime } from './glue/runtime';
import { Guest } from './guest';
import { GuestInstance } from './instance';
import { Machines } from './machines';
import { servesOnce } from './single-use';
import { readSnapshot, type Layers } from './snapshot';
import { linkImport } from './wasi';

/**
 * Compiles a bundle from `prepareComponent`. A bundle holds JavaScript, so it must come from a
 * trusted store. Rejects if it is damaged or not in `BUNDLE_FORMAT`, and with `GuestError` if the
 * guest needs more memory to start than the limits allow.
 */
export async function loadProgram(bundle: Uint8Array, options: ProgramOptions): Promise<Program> {
  const compiled = await compile(bundle, options);
  const machines = new Machines(compiled, options);

  const exports = new Map(
    presentHandler(compiled.manifest.functions).map((each) => [each.name, each]),
  );
  const presented = options.isUnderived ? [] : compiled.manifest.derived;
  const derived = new Map(presented?.map((each) => [each.name, each]));
  const callables = new Map<string, Callable>();
  const findCallable = (name: string): Callable | undefined => {
    let callable = callables.get(name);
    const exported = callable ? undefined : exports.get(name);
    if (exported) callables.set(name, (callable = callableOf(exported, derived.get(name))));
    return callable;
  };

  const hasVariables = [...compiled.modules.values()].some((module) =>
    WebAssembly.Module.exports(module).some(({ name }) => name === `${VARIABLES_INTERFACE}#step`),
  );
  const services = { hasVariables, findCallable };
  const wrap = (guest: Guest, layers?: Layers): Instance =>
    disposedWhenLost(new GuestInstance(guest, services, layers));
  return {
    hasVariables,
    instantiate: async (origin, watch) => wrap(Guest.start(machines, origin, watch)),
    restore: async (...layers) => wrap(...(await readSnapshot(machines, layers))),
  };
}

async function compile(bundle: Uint8Array, { limits }: ProgramOptions): Promise<Compiled> {
  const { manifest, glue, modules: binaries } = await readBundle(bundle);
  const modules = new Map<string, WebAssembly.Module>();
  const layouts = new Map<WebAssembly.Module, Layout>();
  for (const [name, binary] of binaries) {
    const module = await WebAssembly.compile(limitTables(binary));
    modules.set(name, module);
    layouts.set(module, {
      memories: manifest.memories[name]!.map((each) => limitMemory(each, limits.guestMemoryBytes)),
      imports: WebAssembly.Module.imports(module).filter(
        ({ kind }) => kind === 'memory' || kind === 'global',
      ),
      exposed: WebAssembly.Module.exports(module)
        .map((each) => each.name)
        .filter((each) => each.startsWith(EXPOSED.table) || each.startsWith(EXPOSED.global)),
    });
  }
  // Passing these keeps the glue in this module's realm, wherever that is.
  const realm = { $runtime: runtime, globalThis, WebAssembly, Promise, Uint8Array };
  const define = compileFunction(glue, Object.keys(realm), { filename: 'guest-glue.js' });
  const instantiate = define(...Object.values(realm)) as Instantiate;
  const hostFunctions = manifest.imports.map(linkImport);
  const singleUse = [...modules].some(([name, module]) => servesOnce(module, binaries.get(name)!));
  return { manifest, instantiate, modules, layouts, hostFunctions, singleUse };
}
