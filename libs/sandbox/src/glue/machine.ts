// One instantiation of a bundle: the guest's memories, globals and exported functions.
import type { ExportedFunction } from '@keelson/types';
import { camelCase, pascalCase } from '@keelson/wit';
import { MAX_TABLE_ENTRIES } from '../binary/maxima';
import { EXPOSED, type Manifest } from '../bundle';
import { failure, theLimit } from '../failure';
import type { Host } from '../wasi/host';
import type { HostFunction } from '../wasi/interface';
import { HandleTables } from './handle-tables';
import { Seam } from './seam';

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

export interface Compiled {
  id: string;
  manifest: Manifest;
  instantiate: Instantiate;
  modules: Map<string, WebAssembly.Module>;
  /** For each module, the names of its exports that are in `EXPOSED`. */
  exposed: Map<WebAssembly.Module, string[]>;
  hostFunctions: HostFunction[];
  /** Whether its HTTP handler needs a new machine for each request. */
  singleUse: boolean;
}

/** Each memory reserves gigabytes of address space, and has its own maximum. */
const MAX_MEMORIES = 16;
const MAX_TABLES = 64;

/** A function belongs to its instance, and JavaScript cannot read a vector or an exception. */
function isOpaque(global: WebAssembly.Global): boolean {
  try {
    return global.value === Object(global.value);
  } catch {
    return true;
  }
}

export class Machine {
  readonly memories: WebAssembly.Memory[] = [];
  /** The mutable ones. */
  readonly globals: WebAssembly.Global[] = [];
  readonly seam: Seam;
  private readonly tables: WebAssembly.Table[] = [];
  private readonly growths: WebAssembly.Global[] = [];
  private exports: Scope = {};
  private initialReferences: unknown[] | undefined;
  private startedOpaque = false;
  private readonly entries = new Map<ExportedFunction, Entry>();

  constructor(
    private readonly compiled: Compiled,
    private readonly host: Host,
  ) {
    const handleTables = new HandleTables(compiled.manifest.definingTables);
    this.seam = new Seam(host, compiled.hostFunctions, handleTables);
  }

  /** Runs the start functions. */
  start(): void {
    this.exports = this.compiled.instantiate(
      (name) => this.compiled.modules.get(name),
      undefined,
      (module, imports) => this.instantiateCore(module, imports),
      undefined,
      this.seam,
    );
    this.initialReferences = this.references();
    this.startedOpaque = this.globals.some(isOpaque);
  }

  get memoryBytes(): number {
    let total = 0;
    for (const memory of this.memories) total += memory.buffer.byteLength;
    return total;
  }

  /** Whether the last attempt to grow a memory failed, since this was last asked. */
  takeRefusal(): boolean {
    let refused = false;
    for (const growth of this.growths) {
      if (growth.value !== -1) continue;
      refused = true;
      growth.value = 0;
    }
    return refused;
  }

  /** Whether it has state with no form outside this instance, which cannot be saved or wiped. */
  get opaque(): boolean {
    if (this.startedOpaque || this.globals.some(isOpaque)) return true;
    const [initial, current] = [this.initialReferences!, this.references()];
    return initial.length !== current.length || initial.some((each, at) => each !== current[at]);
  }

  entry(exported: ExportedFunction): Entry {
    let entry = this.entries.get(exported);
    if (!entry) this.entries.set(exported, (entry = this.find(exported)));
    return entry;
  }

  checkMemory(): void {
    const { limits } = this.host.options;
    const storeBytes = this.host.state.keyValue?.usedBytes ?? 0;
    if (this.memories.length <= 1 && storeBytes === 0) return;
    if (this.memoryBytes + storeBytes <= limits.guestMemoryBytes) return;
    const what = storeBytes > 0 ? 'memory and its key-value store' : 'memories';
    const limit = theLimit(limits, 'guestMemoryBytes');
    throw failure('memory', `The guest's ${what} together are over ${limit}`);
  }

  private instantiateCore(module: WebAssembly.Module, imports?: WebAssembly.Imports): object {
    const instance = new WebAssembly.Instance(module, imports);
    for (const name of this.compiled.exposed.get(module) ?? []) {
      const item = instance.exports[name];
      if (name.startsWith(EXPOSED.memory)) this.memories.push(item as WebAssembly.Memory);
      else if (name.startsWith(EXPOSED.table)) this.tables.push(item as WebAssembly.Table);
      else if (name.startsWith(EXPOSED.global)) this.globals.push(item as WebAssembly.Global);
      else this.growths.push(item as WebAssembly.Global);
    }
    const entries = this.tables.reduce((total, table) => total + table.length, 0);
    if (
      this.memories.length > MAX_MEMORIES ||
      this.tables.length > MAX_TABLES ||
      entries > MAX_TABLE_ENTRIES
    ) {
      throw failure(
        'memory',
        `The guest has more than ${MAX_MEMORIES} memories, ${MAX_TABLES} tables or ${MAX_TABLE_ENTRIES} table entries`,
      );
    }
    this.checkMemory();
    return instance;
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
