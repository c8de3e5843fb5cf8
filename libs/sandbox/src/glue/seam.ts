// What the spliced glue knows as `$keelson`: every way in which it enters the guest or the host.
import { setFlagsFromString } from 'node:v8';
import { PAGE_BYTES } from '../binary/bytes';
import { ASK, BUDGET } from '../control';
import { failure, maxResultBytes, stackOverflow, theLimit } from '../failure';
import { budget } from '../memory/marks';
import type { Memories, Memory } from '../memory/memories';
import { nextSlice } from '../slices';
import type { Until } from '../turn';
import type { Captures, Host } from '../wasi/host';
import { Wait, type HostFunction } from '../wasi/interface';
import type { HandleTables, Table } from './handle-tables';
import { jspi, waitingImport, type CoreFunction } from './waiting-import';

/** The glue's object for a handle to one of the guest's own resources. */
export interface GuestResource {
  /** An index into `Seam.destructors`. */
  destructor?: number;
  [handle: symbol]: number | undefined;
}

/** Removes a handle from its table, and runs the guest's destructor if there is one. */
type Destroy = (handle: number) => Promise<unknown> | undefined;

/** Unwinds an import's glue, which is run again when the wait is over. */
const UNWIND = Object.freeze({});

/** In memory, padding and pointers can make a value many times the size of its JSON. */
const ABI_BYTES_PER_JSON_BYTE = 16;

/** A call of the host takes as long as many rounds of a loop. */
const HOST_CALL_FUEL = 200;
/** The host writes an import's result at the address in its last argument. None is larger. */
const MAX_RESULT_BYTES = 4096;

/**
 * V8's own limit is reached sooner in code that it has not optimised yet, so a call that fitted
 * might not replay. Calls therefore get a counted stack, well inside the real one, and replays get
 * all of that. V8 keeps up to 4 MiB of stacks for reuse, and a larger one would cost every call.
 */
const COUNTED_STACK_BYTES = 1536 * 1024;
for (const flag of ['stack-size', 'wasm-stack-switching-stack-size'])
  setFlagsFromString(`--${flag}=3968`);
// The rewritten code says which of its branches are rare.
setFlagsFromString('--experimental-wasm-branch-hinting');

const DEEP_ROOM = (0.75 * COUNTED_STACK_BYTES) / BUDGET.roomUnitBytes;

/** The seam of the guest whose code is running. */
let running: Seam;

/** What rewritten code calls with an `ASK`. */
export const askHost = waitingImport(
  { params: ['i32', 'i32', 'i32'], result: 'i32' },
  {
    attempt: (question, slot, pages) =>
      running.answer(question as number, slot as number, pages as number),
    mustWait: () => running.mustYield,
    wait: () => running.suspend(nextSlice),
  },
);

export class Seam {
  /** The memories of each core instance in turn. */
  readonly slots: Memory[] = [];
  /** Whether the guest has been suspended since it was loaded. */
  hasWaited = false;
  mustYield = false;
  /** Whether it was far into a recursion when it last let go of the thread. */
  wasDeep = false;
  /** True while no JavaScript frame is between the guest's code and the entry to it. */
  private canSuspend = false;
  private wasRefused = false;
  readonly destructors: { table: Table; destroy: Destroy }[] = [];
  /** Items in the lists and strings lifted since control last changed hands. */
  liftedItems = 0;
  private liftedBytes = 0;
  private readonly entries = new Map<CoreFunction, ReturnType<typeof jspi.promising>>();
  /** The imports that may wait. A guest cannot be suspended across a JavaScript frame. */
  private readonly shims = new Set<CoreFunction>();
  private waiting: Wait<unknown> | undefined;
  /** Resumes the guest. Set from its suspension until that stretch is accounted for. */
  private gate: Promise<boolean> | undefined;
  private openGate: ((goesOn: boolean) => void) | undefined;
  private returning = false;

  constructor(
    private readonly host: Host,
    private readonly functions: HostFunction[],
    readonly handleTables: HandleTables,
    private readonly memories: Memories,
  ) {}

  /** Comes before each stretch in which the guest's code, or the glue for it, holds the thread. */
  enter(
    room = this.host.turn.isReplay ? BUDGET.maxRoom : COUNTED_STACK_BYTES / BUDGET.roomUnitBytes,
  ): void {
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    running = this;
    budget.refill(room);
    this.memories.marks.claim();
    this.host.turn.meter.enter();
  }

  answer(question: number, slot: number, pages: number): number {
    const { turn } = this.host;
    this.mustYield = false;
    if (question === ASK.size) return this.slots[slot]!.sizeBytes / PAGE_BYTES;
    if (question === ASK.grow) {
      const before = this.slots[slot]!.grow(pages >>> 0);
      this.wasRefused = before === -1;
      return before;
    }
    try {
      turn.checkAlive();
      if (budget.room & BUDGET.overflowBit) throw stackOverflow();
      budget.refill(budget.room);
      this.mustYield = turn.meter.check() && this.canSuspend;
      return 1;
    } catch (error) {
      turn.fail(error);
      return 0;
    }
  }

  /** Whether the last attempt to grow a memory failed, since this was last asked. */
  takeRefusal(): boolean {
    const { wasRefused } = this;
    this.wasRefused = false;
    return wasRefused;
  }

  run(core: CoreFunction, values: (number | bigint)[]): Promise<unknown> {
    let entry = this.entries.get(core);
    if (!entry) this.entries.set(core, (entry = jspi.promising(core)));
    this.returning = false;
    this.canSuspend = true;
    const result = entry(...values);
    this.pause();
    return result;
  }

  /** The guest has returned; what follows lifts its result and lets it clean up. */
  resume<Value>(value: Value): Value {
    this.host.turn.checkAlive();
    this.enter();
    this.returning = true;
    this.liftedItems = this.liftedBytes = 0;
    return value;
  }

  /** The guest has let go of the thread. If it is suspended, the same follows its next stretch. */
  readonly pause = (): void => {
    if (this.canSuspend) this.wasDeep = budget.room < DEEP_ROOM;
    this.canSuspend = false;
    this.host.turn.meter.leave();
    void this.gate?.then(this.pause);
    this.gate = undefined;
  };

  lift(length: number, itemBytes: number): void {
    const { limits } = this.host.options;
    this.liftedBytes += length * itemBytes;
    if (this.returning || itemBytes > 1) this.liftedItems += length;
    const maxItems = maxResultBytes(limits, this.host.turn.call.mode);
    const maxBytes = Math.max(
      maxItems * ABI_BYTES_PER_JSON_BYTE,
      this.returning ? 0 : limits.guestMemoryBytes,
    );
    if (this.liftedItems <= maxItems && this.liftedBytes <= maxBytes) return;
    const what = this.returning ? 'The result' : 'A value that the guest passed to the host';
    throw this.host.turn.fail(
      failure('size', `${what} is over ${theLimit(limits, 'payloadBytes')}`),
    );
  }

  callHost(index: number, ...values: unknown[]): unknown {
    const { host, waiting } = this;
    host.turn.checkAlive();
    this.waiting = undefined;
    this.liftedItems = this.liftedBytes = 0;
    let result: unknown;
    try {
      host.turn.hostCalls++;
      budget.spendFuel(HOST_CALL_FUEL);
      result = waiting ? waiting.finish() : this.functions[index]!(host, ...(values as never[]));
    } catch (error) {
      throw host.turn.fail(error);
    }
    if (!(result instanceof Wait)) return result;
    this.waiting = result;
    throw UNWIND;
  }

  lower(index: number, trampoline: CoreFunction): CoreFunction {
    const signature = this.functions[index]!.waits;
    if (!signature) return trampoline;
    const shim = waitingImport(signature, {
      attempt: (...values) => {
        try {
          return this.callGlue(trampoline, values);
        } catch (error) {
          if (error === UNWIND) return 0;
          throw this.host.turn.fail(error);
        }
      },
      mustWait: () => this.waiting !== undefined,
      wait: () => this.suspend(this.waiting!.until),
    });
    this.shims.add(shim);
    return shim;
  }

  /** A guest can catch exceptions, so a failure is noted where it cannot reach. */
  guard(imported: CoreFunction): CoreFunction {
    if (this.shims.has(imported)) return imported;
    return (...values) => {
      try {
        return this.callGlue(imported, values);
      } catch (error) {
        throw this.host.turn.fail(error);
      }
    };
  }

  allocator(realloc: (...values: number[]) => number): typeof realloc {
    return (...values) => {
      const address = realloc(...values);
      this.memories.marks.add(address, values[3]!);
      return address;
    };
  }

  /** Copies a string between inner components. No encoding takes over four bytes for a unit. */
  transcoder(transcode: CoreFunction): CoreFunction {
    return this.guard((...values) => {
      const [, length = 0, target = 0, targetLength = 0] = values as number[];
      this.memories.marks.add(target, 4 * Math.max(length >>> 0, targetLength >>> 0));
      return transcode(...values);
    });
  }

  /** Takes the place of a `FinalizationRegistry`, whose drops no replay could repeat. */
  addDestructor(table: Table, destroy: Destroy): object {
    const index = this.destructors.push({ table, destroy }) - 1;
    return {
      register: (resource: GuestResource) => (resource.destructor = index),
      unregister: () => undefined,
    };
  }

  addCaptures(): Captures {
    return this.host.addCaptures();
  }

  /** Unwinds a suspended guest. The engine never collects a suspended stack, nor what it holds. */
  abandon(): void {
    this.openGate?.(false);
    this.waiting = undefined;
  }

  /**
   * A promise's reactions run back to back in the order they were added: here the meter's start,
   * then the engine's resumption of the guest, then `pause`.
   */
  suspend(until: Until): Promise<boolean> {
    const { host } = this;
    const { room } = budget;
    this.hasWaited = true;
    const { promise, resolve } = Promise.withResolvers<boolean>();
    this.openGate = resolve;
    void promise.then((goesOn) => {
      if (goesOn) this.enter(room);
      this.canSuspend = goesOn;
    });
    const resume = (): void => resolve(true);
    // An event loop's wait for its next line is no part of any call.
    if (until === host.onIdle) void host.onIdle().then(resume);
    else host.turn.wait(until, resume);
    return (this.gate = promise);
  }

  private callGlue(imported: CoreFunction, values: (number | bigint)[]): unknown {
    const { canSuspend } = this;
    const last = values[values.length - 1];
    if (typeof last === 'number') this.memories.marks.add(last, MAX_RESULT_BYTES);
    this.canSuspend = false;
    try {
      return imported(...values);
    } finally {
      this.canSuspend = canSuspend;
    }
  }
}
