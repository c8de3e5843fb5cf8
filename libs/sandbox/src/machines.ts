// The machines of one program. A guest holds one only for a call, unless it is so large that
// loading it each time would cost more than the call.
import { GuestError, type Origin, type ProgramOptions, type Watch } from './contract';
import { explainFailure } from './explain';
import type { SavedTables } from './glue/handle-tables';
import { Machine, type Compiled } from './glue/machine';
import type { Blocks } from './memory/blocks';
import { Turn } from './turn';
import { Undo } from './undo';
import { Host, type HostState } from './wasi/host';

/** For all programs together. */
const MAX_IDLE_BYTES = 128 * 1024 * 1024;
/** What a machine counts for at least, which bounds their number too. */
const MIN_MACHINE_BYTES = 2 * 1024 * 1024;
/** One whose memory has grown by more is not kept for others. */
const MAX_GROWTH_BYTES = 8 * 1024 * 1024;

const OWN = Symbol('own');

/** What a guest has inside a machine. */
export interface Core {
  memories: Blocks[];
  /** Absent if the guest has state with no form outside its machine. */
  globals: unknown[] | undefined;
  tables: SavedTables;
}

/** Those of all programs, the one that has been idle longest first. */
const idle = new Map<Machine, { list: Machine[]; weightBytes: number }>();
let idleBytes = 0;

export class Machines {
  /** How every guest starts, unless start functions call the host, and so depend on the origin. */
  private fresh: Core | undefined;
  /** For each global, its value between calls if it is the glue's, or else `OWN`. */
  private glueGlobals: unknown[] = [];
  private usesOrigin = false;
  private startBytes = 0;
  private readonly idle: Machine[] = [];

  constructor(
    readonly compiled: Compiled,
    readonly options: ProgramOptions,
  ) {}

  /** `undefined` if only its own start functions can tell. */
  freshCore(): Core | undefined {
    const { fresh } = this;
    return fresh && { ...fresh, memories: fresh.memories.map((blocks) => blocks.derive()) };
  }

  /** Whether what it knows of the start of a guest is all that there is to know. */
  get hasStarted(): boolean {
    return this.startBytes > 0;
  }

  /** A new machine, with what its start functions left in it. Throws `GuestError` if one fails. */
  start(origin: Origin, state: HostState, undo = new Undo(), watch?: Watch): [Machine, Core] {
    const host = new Host(this.options, state, undo);
    const machine = new Machine(this.compiled, host);
    const turn = (host.turn = new Turn(
      { function: '', params: [], convention: 'component', at: origin.at, mode: 'replay', watch },
      this.options.limits,
      true,
    ));
    try {
      machine.start();
      turn.checkAlive();
    } catch (error) {
      const { kind, message } = explainFailure(machine, turn.fail(error));
      throw new GuestError({ kind, message: `The component failed to start. ${message}` });
    } finally {
      turn.end();
    }
    machine.seam.takeRefusal();
    const { memories, seam } = machine;
    const core = {
      memories: memories.begin(this.fresh?.memories),
      globals: machine.readGlobals(),
      tables: seam.handleTables.save(),
    };
    this.glueGlobals = core.globals?.map((value, at) => (machine.isGlues(at) ? value : OWN)) ?? [];
    this.usesOrigin = turn.hostCalls > 0;
    this.startBytes = Math.max(1, memories.realBytes);
    if (this.fresh || this.usesOrigin || !core.globals) return [machine, core];
    this.fresh = core;
    return [machine, { ...core, memories: memories.begin(core.memories) }];
  }

  /** Those that do not depend on how the component was transpiled. */
  ownGlobals(all: unknown[]): unknown[] {
    return all.filter((_value, at) => this.glueGlobals[at] === OWN);
  }

  allGlobals(own: unknown[]): unknown[] {
    let next = 0;
    const all = this.glueGlobals.map((value) => (value === OWN ? own[next++] : value));
    if (next === own.length) return all;
    throw new Error('The snapshot has other globals than its program');
  }

  /** Throws if the limit on memory has been lowered below a guest's size. */
  checkFits(memories: Blocks[]): void {
    const sizeBytes = memories.reduce((sum, blocks) => sum + blocks.sizeBytes, 0);
    if (sizeBytes > this.options.limits.guestMemoryBytes)
      throw new Error('The guest is over the limit on memory');
  }

  /** `wanted` if that is idle, or else any that is. */
  take(wanted: Machine | undefined): Machine | undefined {
    const machine = wanted && idle.has(wanted) ? wanted : this.idle.at(-1);
    if (machine) forget(machine);
    return machine;
  }

  give(machine: Machine): void {
    const { realBytes } = machine.memories;
    // Start functions that depend on the origin may have filled its tables for one guest alone.
    const isPrivate = this.usesOrigin && this.compiled.manifest.writesTables;
    if (isPrivate || realBytes > this.startBytes + MAX_GROWTH_BYTES)
      return machine.tenant?.moveOut();
    const weightBytes = Math.max(MIN_MACHINE_BYTES, realBytes);
    this.idle.push(machine);
    idle.set(machine, { list: this.idle, weightBytes });
    idleBytes += weightBytes;
    if (idleBytes <= MAX_IDLE_BYTES) return;
    for (const oldest of idle.keys()) {
      if (idleBytes <= MAX_IDLE_BYTES || oldest === machine) break;
      forget(oldest);
      oldest.tenant?.moveOut();
    }
  }
}

function forget(machine: Machine): void {
  const { list, weightBytes } = idle.get(machine)!;
  list.splice(list.lastIndexOf(machine), 1);
  idle.delete(machine);
  idleBytes -= weightBytes;
}
