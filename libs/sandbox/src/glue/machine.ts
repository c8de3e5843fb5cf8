// One instantiation of a bundle. It can run any guest of its program, once that is loaded into it.
import type { ExportedFunction } from '@keelson/types';
import { camelCase, pascalCase } from '@keelson/wit';
import { MAX_TABLE_ENTRIES } from '../binary/maxima';
import type { Manifest, PageLimits } from '../bundle';
import { EXPOSED, HOST_MODULE } from '../control';
import { failure, theLimit } from '../failure';
import { controlMemory } from '../memory/marks';
import { Memories } from '../memory/memories';
import type { Turn } from '../turn';
import { initialState, type Host } from '../wasi/host';
import type { HostFunction } from '../wasi/interface';
import { HandleTables } from './handle-tables';
import { askHost, Seam } from './seam';

type Scope = Record<string, unknown>;
type GlueFunction = (...values: unknown[]) => Promise<unknown>;
export type Entry = (values: unknown[]) => Promise<unknown>;

export type Instantiate = (
  getModule: (name: string) => WebAssembly.Module | undefined,
  imports: undefined,
  instantiateCore: (module: WebAssembly.Module, imports?: WebAssembly.Imports) => object,
  options: undefined,
  seam: Seam,
) => Scope;

export interface Layout {
  /** Its own memories, within the limit. */
  memories: PageLimits[];
  /** Its imports of memories and globals, in order. */
  imports: WebAssembly.ModuleImportDescriptor[];
  /** The names under which it exposes tables and globals. */
  exposed: string[];
}

export interface Compiled {
  manifest: Manifest;
  instantiate: Instantiate;
  modules: Map<string, WebAssembly.Module>;
  layouts: Map<WebAssembly.Module, Layout>;
  hostFunctions: HostFunction[];
  /** Whether its HTTP handler needs a new machine for each request. */
  singleUse: boolean;
}

/** Each memory reserves gigabytes of address space, and has its own maximum. */
const MAX_MEMORIES = 16;
const MAX_TABLES = 64;

const NOBODY = initialState({ args: [], env: {}, at: 0, seed: '' });

function isMutable(global: unknown): boolean {
  try {
    const { value } = global as WebAssembly.Global;
    return Reflect.set(global as object, 'value', value);
  } catch {
    return false;
  }
}

export class Machine {
  readonly memories: Memories;
  readonly seam: Seam;
  /** Whose state is in it, and how to have that saved before another's is loaded. */
  tenant: { moveOut(): void } | undefined;
  /** The mutable ones. */
  private readonly globals: WebAssembly.Global[] = [];
  private readonly glueGlobals = new Set<WebAssembly.Global>();
  private readonly tables: WebAssembly.Table[] = [];
  private exports: Scope = {};
  private initialReferences: unknown[] = [];
  private hasOtherReferences = false;
  private startedOpaque = false;
  private startingTurn!: Turn;
  private readonly entries = new WeakMap<ExportedFunction, Entry>();

  constructor(
    private readonly compiled: Compiled,
    readonly host: Host,
  ) {
    this.memories = new Memories(host.options.checksMemory ?? false);
    const handleTables = new HandleTables(compiled.manifest.definingTables, host);
    this.seam = new Seam(host, compiled.hostFunctions, handleTables, this.memories);
  }

  /** Runs the start functions. */
  start(): void {
    this.startingTurn = this.host.turn;
    this.seam.enter();
    this.exports = this.compiled.instantiate(
      (name) => this.compiled.modules.get(name),
      undefined,
      (module, imports) => this.instantiateCore(module, imports),
      undefined,
      this.seam,
    );
    this.initialReferences = this.references();
    this.startedOpaque = !this.readGlobals();
  }

  /** Lets go of the last call and guest, which an idle machine would otherwise keep from being collected. */
  rest(): void {
    this.host.turn = this.startingTurn;
    this.host.state = NOBODY;
  }

  /** `undefined` if one holds a function, which belongs to this machine, or what cannot be read. */
  readGlobals(): unknown[] | undefined {
    try {
      const values = this.globals.map((global) => global.value as unknown);
      return this.startedOpaque || values.some((value) => value === Object(value))
        ? undefined
        : values;
    } catch {
      return undefined;
    }
  }

  isGlues(global: number): boolean {
    return this.glueGlobals.has(this.globals[global]!);
  }

  writeGlobals(values: unknown[]): void {
    this.globals.forEach((global, at) => (global.value = values[at]));
  }

  /** Whether its tables are no longer as they started, so that it suits no other guest. */
  get changedTables(): boolean {
    const { marks } = this.memories;
    if (marks.takeTableMark()) {
      const [initial, current] = [this.initialReferences, this.references()];
      this.hasOtherReferences =
        initial.length !== current.length || initial.some((each, at) => each !== current[at]);
    }
    return this.hasOtherReferences;
  }

  entry(exported: ExportedFunction): Entry {
    let entry = this.entries.get(exported);
    if (!entry) this.entries.set(exported, (entry = this.find(exported)));
    return entry;
  }

  checkMemoryLimit(): void {
    const { limits } = this.host.options;
    const storeBytes = this.host.state.keyValue?.usedBytes ?? 0;
    if (this.memories.sizeBytes + storeBytes <= limits.guestMemoryBytes) return;
    const what = storeBytes > 0 ? 'memory and its key-value store' : 'memories';
    const limit = theLimit(limits, 'guestMemoryBytes');
    throw failure('memory', `The guest's ${what} together are over ${limit}`);
  }

  private instantiateCore(module: WebAssembly.Module, given?: WebAssembly.Imports): object {
    const { memories, seam } = this;
    const layout = this.compiled.layouts.get(module);
    if (!layout) return new WebAssembly.Instance(module, given);
    this.checkCounts(memories.all.length + layout.memories.length);
    const own = layout.memories.map(({ min, max }) => memories.add(min, max).real);
    this.checkMemoryLimit();
    const imports: WebAssembly.Imports = {
      ...given,
      [HOST_MODULE]: { ...(own as object), control: controlMemory },
    };
    const instance = new WebAssembly.Instance(module, imports);
    const { exports } = instance;

    const slot = exports[EXPOSED.slot] as WebAssembly.Global | undefined;
    if (slot) slot.value = seam.slots.length;
    (exports[EXPOSED.host] as WebAssembly.Table | undefined)?.set(0, askHost);
    for (const { module: from, name, kind } of layout.imports) {
      const item = imports[from]![name];
      if (kind === 'memory') seam.slots.push(memories.all.find(({ real }) => real === item)!);
      // The glue makes some globals of its own, which a trap can leave set.
      else if (!this.globals.includes(item as WebAssembly.Global) && isMutable(item)) {
        this.globals.push(item as WebAssembly.Global);
        this.glueGlobals.add(item as WebAssembly.Global);
      }
    }
    for (const name of layout.exposed) {
      if (name.startsWith(EXPOSED.table)) this.tables.push(exports[name] as WebAssembly.Table);
      else this.globals.push(exports[name] as WebAssembly.Global);
    }
    this.checkCounts(memories.all.length);
    (exports[EXPOSED.start] as (() => void) | undefined)?.();
    return instance;
  }

  private checkCounts(memories: number): void {
    const entries = this.tables.reduce((total, table) => total + table.length, 0);
    if (
      memories <= MAX_MEMORIES &&
      this.tables.length <= MAX_TABLES &&
      entries <= MAX_TABLE_ENTRIES
    )
      return;
    throw failure(
      'memory',
      `The guest has more than ${MAX_MEMORIES} memories, ${MAX_TABLES} tables or ${MAX_TABLE_ENTRIES} table entries`,
    );
  }

  private references(): unknown[] {
    if (!this.compiled.manifest.writesTables) return [];
    return this.tables.flatMap((table) =>
      Array.from({ length: table.length }, (_entry, index) => table.get(index) as unknown),
    );
  }

  private find({ kind, interface: owner, resource, member }: ExportedFunction): Entry {
    const key = owner?.includes(':') ? owner : owner && camelCase(owner);
    const scope = key ? (this.exports[key] as Scope) : this.exports;
    const type = (resource ? scope[pascalCase(resource)] : scope) as Scope;
    if (kind === 'constructor') {
      return (values) =>
        Reflect.construct(type as unknown as GlueFunction, values) as Promise<unknown>;
    }
    const holder = kind === 'method' ? (type.prototype as Scope) : type;
    const target = holder[camelCase(member)] as GlueFunction;
    return kind === 'method'
      ? ([self, ...values]) => target.apply(self, values)
      : (values) => target(...values);
  }
}
