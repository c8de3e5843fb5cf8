// A guest's whole state, which lives outside any machine. A call loads it into one, and then either
// commits what changed there or rewinds it, at the cost of what the call touched.
import { types } from 'node:util';
import type { ExportedFunction } from '@keelson/types';
import type { Origin, Watch } from './contract';
import type { Machine } from './glue/machine';
import { Handles, type Held } from './handles';
import type { Core, Machines } from './machines';
import { inSlices } from './slices';
import { Undo } from './undo';
import { initialState, type HostState } from './wasi/host';

export const isRun = (exported: ExportedFunction): boolean =>
  /^wasi:cli\/run(@|$)/.test(exported.interface ?? '');

/** A guest that has changed more keeps its machine between calls. */
const MAX_SHARING_BYTES = 512 * 1024;
/** Roughly what its objects take. */
const OVERHEAD_BYTES = 8 * 1024;

export interface GuestState extends Core {
  origin: Origin;
  host: HostState;
  handles: Handles;
  /** Whether it has run something that it cannot run again. */
  ranMain: boolean;
}

/** The machine that a large guest keeps. Its copies share it, as they differ by little. */
interface Berth {
  machine?: Machine;
}

export class Guest {
  /** The machine that its state is in, if any. `state.tables` is then out of date. */
  private home: Machine | undefined;
  /** Set from `enter` to `commit` or `rewind`. */
  private undo: Undo | undefined;
  /** The machine that the call began on. Another is `home` once the call has restarted the guest. */
  private first: Machine | undefined;

  constructor(
    readonly machines: Machines,
    readonly state: GuestState,
    private berth: Berth = {},
  ) {}

  /** Throws `GuestError` if a start function fails. */
  static start(machines: Machines, origin: Origin, watch?: Watch): Guest {
    const host = firstState(machines, origin);
    const fresh = machines.freshCore();
    const [machine, core] = fresh
      ? [undefined, fresh]
      : machines.start(origin, host, undefined, watch);
    const guest = new Guest(machines, {
      ...core,
      origin,
      host,
      handles: new Handles(),
      ranMain: false,
    });
    if (machine) guest.leave(guest.moveIn(machine));
    return guest;
  }

  /** During a call. */
  get machine(): Machine {
    return this.home!;
  }

  get isEntered(): boolean {
    return this.undo !== undefined;
  }

  /** False if it has state that only its machine can hold. It then cannot be rewound or copied. */
  get isPortable(): boolean {
    return this.state.globals !== undefined;
  }

  get changedBytes(): number {
    return this.state.memories.reduce((sum, blocks) => sum + blocks.changedBytes, 0);
  }

  get sizeBytes(): number {
    const { home, berth } = this;
    const { files, keyValue } = this.state.host;
    // A small guest that does not wait gives its machine back before another needs one.
    const holds =
      home && (berth.machine === home || (this.undo && (home.seam.hasWaited || this.isLarge)));
    const stores = files.usedBytes + (keyValue?.usedBytes ?? 0);
    return OVERHEAD_BYTES + this.changedBytes + stores + (holds ? home.memories.realBytes : 0);
  }

  get canShrink(): boolean {
    return this.berth.machine !== undefined && this.isPortable;
  }

  /** Lets go of the machine that it keeps. */
  shrink(): void {
    if (!this.canShrink) return;
    this.berth.machine!.tenant?.moveOut();
    this.berth.machine = undefined;
  }

  /** Loads it into a machine, for any number of calls. Gives a promise if that takes a while. */
  enter(): Promise<void> | undefined {
    if (this.undo) return undefined;
    const machine = this.takeMachine();
    if (machine) return this.load(machine);
    // The calls that arrived together with this one are about to give their machines back.
    return new Promise(setImmediate).then(() => this.load(this.takeMachine() ?? this.newMachine()));
  }

  commit(): Promise<void> | undefined {
    const { machine, state } = this;
    const storing = inSlices(machine.memories.store());
    const finish = (): void => {
      state.globals = machine.changedTables ? undefined : machine.readGlobals();
      this.undo!.clear();
      this.endCalls();
      this.leave(machine);
    };
    return storing ? storing.then(finish) : void finish();
  }

  /** Its memory is put right when the machine is next loaded. */
  rewind(): void {
    const machine = this.first!;
    this.undo!.rollBack();
    this.endCalls();
    this.moveIn(machine);
    if (machine.changedTables) this.moveOut();
    else this.leave(machine);
  }

  /** For a guest that stays in its machine, and so gives up rewinding. */
  forgetChanges(): void {
    this.undo!.clear();
  }

  /** Its state between calls. No byte array in that will be written to; the rest is for reading at once. */
  freeze(): GuestState {
    const { state, home } = this;
    const memories = state.memories.map((blocks) => blocks.copy());
    return { ...state, memories, tables: home?.seam.handleTables.save() ?? state.tables };
  }

  copy(): Guest {
    const { host, handles, ...rest } = this.freeze();
    const state = {
      ...rest,
      host: copyData(host, new Map()),
      handles: new Handles(handles.next, new Map(handles.held)),
    };
    return new Guest(this.machines, state, this.berth);
  }

  /** A preview 1 command cannot be entered twice, nor can some handlers. Each run is a new process. */
  prepareMain(kind: 'command' | 'handler'): void {
    const { manifest, singleUse } = this.machines.compiled;
    if (kind === 'handler' && !singleUse) return;
    if (this.state.ranMain) this.restart();
    this.state.ranMain = kind === 'handler' || manifest.command;
  }

  /** Starts the guest afresh, as after the end of a process: its files stay. */
  restart(): void {
    const { state, undo } = this;
    const { host } = this.machine;
    host.closeAll();
    state.handles.clear(undo!);
    const [machine, core] = this.machines.start(
      state.origin,
      state.host,
      undo,
      host.turn.call.watch,
    );
    Object.assign(state, core, { ranMain: false });
    machine.host.turn = host.turn;
    this.moveIn(machine);
  }

  /** The number that the guest gets for a resource that it is given for its own. */
  giveAway({ index, destructor }: Held): number {
    if (!this.machines.compiled.manifest.ownsByRep) return index;
    const { handleTables, destructors } = this.machine.seam;
    // The glue refuses a zero, and the guest sees only the low 32 bits.
    return 2 ** 32 + handleTables.remove(destructors[destructor]!.table, index).rep;
  }

  /** An idle machine would otherwise keep it from being collected. */
  dispose(): void {
    if (this.home && !this.isEntered) this.moveOut();
  }

  /** Its machine is wanted for another guest. */
  moveOut(): void {
    const machine = this.home!;
    this.state.tables = machine.seam.handleTables.save();
    machine.tenant = this.home = undefined;
  }

  private get isLarge(): boolean {
    return this.changedBytes > MAX_SHARING_BYTES;
  }

  private moveIn(machine: Machine): Machine {
    machine.tenant = this;
    return (this.home = machine);
  }

  /** Its own if it has one, as no other machine may take that one's blocks for its mirror. */
  private takeMachine(): Machine | undefined {
    const { berth, home } = this;
    const kept = berth.machine;
    if (!kept || (home && home !== kept)) return this.machines.take(home);
    berth.machine = undefined;
    return kept;
  }

  private newMachine(): Machine {
    const { origin } = this.state;
    return this.machines.start(origin, firstState(this.machines, origin))[0];
  }

  private load(machine: Machine): Promise<void> | undefined {
    const { state } = this;
    const { host, seam } = machine;
    if (machine.tenant !== this) {
      machine.tenant?.moveOut();
      seam.handleTables.load(state.tables);
    }
    this.first = this.moveIn(machine);
    seam.hasWaited = false;
    const undo = (this.undo = host.undo = new Undo());
    host.state = state.host;
    for (const each of [state, state.handles, state.host, state.host.files]) undo.keep(each);
    undo.keepAll(state.host.outbox);
    if (state.globals) machine.writeGlobals(state.globals);
    return inSlices(machine.memories.load(state.memories));
  }

  private endCalls(): void {
    this.undo = this.first = undefined;
  }

  private leave(machine: Machine): void {
    const { berth } = this;
    machine.rest();
    if (!this.isPortable) {
      // Nobody else may have this machine.
      this.berth = { machine };
    } else if (this.isLarge && !berth.machine) berth.machine = machine;
    else if (this.isLarge) this.moveOut();
    else this.machines.give(machine);
  }
}

function firstState({ compiled }: Machines, origin: Origin): HostState {
  // A `main` takes its first argument for its own name, and some runtimes fail without one.
  const args = compiled.manifest.functions.some(isRun) ? ['main', ...origin.args] : origin.args;
  return initialState({ ...origin, args });
}

/** As `structuredClone`, but that byte arrays are shared. */
function copyData<Value>(value: Value, copies: Map<unknown, unknown>): Value {
  if (typeof value !== 'object' || !value || ArrayBuffer.isView(value)) return value;
  if (!copies.has(value)) {
    const inner = <Item>(item: Item): Item => copyData(item, copies);
    const pairs = <Key>(all: Iterable<[Key, unknown]>): [Key, unknown][] =>
      Array.from(all, ([key, item]) => [key, inner(item)]);
    if (Array.isArray(value)) copies.set(value, value.map(inner));
    else if (types.isMap(value)) copies.set(value, new Map(pairs(value)));
    else copies.set(value, Object.fromEntries(pairs(Object.entries(value))));
  }
  return copies.get(value) as Value;
}
