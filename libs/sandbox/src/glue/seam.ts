// What the spliced glue knows as `$keelson`: every way in which it enters the guest or the host.
import { failure, maxResultBytes, theLimit } from '../failure';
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

export class Seam {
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
  ) {}

  run(core: CoreFunction, values: (number | bigint)[]): Promise<unknown> {
    let entry = this.entries.get(core);
    if (!entry) this.entries.set(core, (entry = jspi.promising(core)));
    this.returning = false;
    const result = entry(...values);
    this.pause();
    return result;
  }

  /** The guest has returned; what follows lifts its result and lets it clean up. */
  resume<Value>(value: Value): Value {
    this.host.turn.checkAlive();
    this.host.turn.meter.enter();
    this.returning = true;
    this.liftedItems = this.liftedBytes = 0;
    return value;
  }

  /** The guest has let go of the thread. If it is suspended, the same follows its next stretch. */
  readonly pause = (): void => {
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
      host.turn.meter.tick();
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
          return trampoline(...values);
        } catch (error) {
          if (error === UNWIND) return 0;
          throw this.host.turn.fail(error);
        }
      },
      mustWait: () => this.waiting !== undefined,
      wait: () => this.suspend(),
    });
    this.shims.add(shim);
    return shim;
  }

  /** A guest can catch exceptions, so a failure is noted where it cannot reach. */
  guard(imported: CoreFunction): CoreFunction {
    if (this.shims.has(imported)) return imported;
    return (...values) => {
      try {
        return imported(...values);
      } catch (error) {
        throw this.host.turn.fail(error);
      }
    };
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
  }

  /**
   * A promise's reactions run back to back in the order they were added: here the meter's start,
   * then the engine's resumption of the guest, then `pause`.
   */
  private suspend(): Promise<boolean> {
    const { host } = this;
    const { until } = this.waiting!;
    const { promise, resolve } = Promise.withResolvers<boolean>();
    this.openGate = resolve;
    void promise.then((goesOn) => goesOn && host.turn.meter.enter());
    const resume = (): void => resolve(true);
    // An event loop's wait for its next line is no part of any call.
    if (until === host.onIdle) void host.onIdle().then(resume);
    else host.turn.wait(until, resume);
    return (this.gate = promise);
  }
}
