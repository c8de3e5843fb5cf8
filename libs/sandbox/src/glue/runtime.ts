// Stands in for the part of jco's runtime that schedules the tasks of WASI 0.3. A worker runs one
// synchronous call at a time, so none of that bookkeeping is needed, and it would cost more than
// the call. Each key replaces the glue's constant of that name. Nothing here holds state.
import { readEntry, unknownHandle, type HandleTables, type Table } from './handle-tables';

/** Where the glue keeps a handle's number on the object that stands for it. */
export const HANDLE = Symbol('handle');

const nothing = (): undefined => undefined;

const task = Object.freeze(
  Object.fromEntries(
    [
      'componentIdx',
      'endFirstSlice',
      'enterSync',
      'exit',
      'id',
      'reject',
      'resolve',
      'setCalleeIsAsync',
      'setErrored',
      'setFuncTypeIsAsync',
      'setReturnMemory',
      'setReturnMemoryIdx',
      'setReturnResultTypeIdx',
    ].map((method) => [method, nothing]),
  ),
);
const thread = Object.freeze({ task, taskID: 0, threadID: 0 });

class ComponentState {
  mayLeave = true;
  throwIfTrapped(): void {}
  throwIfInterrupted(): void {}
  /** Has the glue pass on an exception of the host, and never make an `err` value of it. */
  markTrapped(): boolean {
    return true;
  }
}

interface Context {
  indexSpaces: HandleTables;
  state?: ComponentState;
}

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
const unguarded = (_context: unknown, _component: unknown, guarded: unknown): unknown => guarded;

export const runtime = {
  _jcoInitializeAsyncSubtaskClass: nothing,
  _jcoInitializeAsyncTaskClass: nothing,
  _jcoInitializeAsyncThreadClass: nothing,
  _jcoInitializeComponentAsyncStateClass: nothing,
  _jcoInitializeFutureValueClass: nothing,
  _jcoInitializeRepTableClass: nothing,
  _jcoInitializeWaitableClass: nothing,
  _jcoInitializeFutures: nothing,
  _jcoInitializeStreams: nothing,
  _jcoInitializeUtf8Encoder: () => encoder,
  _jcoInitializeUtf8Decoder: () => decoder,
  _jcoInitializeSymbolResourceHandle: () => HANDLE,
  _jcoInitializeStoreTrap: () => ({ resourceTables: [], disposed: { add: nothing } }),

  createNewCurrentImplicitThread: () => thread,
  getCurrentTask: nothing,
  getOrCreateAsyncState: (context: Context) => (context.state ??= new ComponentState()),
  contextGet: () => 0,
  contextSet: nothing,
  _clearCurrentTask: nothing,
  _debugLog: nothing,
  _getGlobalCurrentThreadMeta: nothing,
  _setGlobalCurrentThreadMeta: nothing,
  _withGlobalCurrentThreadMeta: (_registers: unknown, { fn }: { fn: () => unknown }) => fn(),
  _symmetricSyncGuestCallEnter: () => 1,
  _symmetricSyncGuestCallExit: nothing,
  _postReturnTrap: unguarded,
  // A guest cannot be suspended across a JavaScript frame, so these must not add one.
  _guardMayLeave: unguarded,
  _guardPostReturn: unguarded,
  _guardTrap: unguarded,

  unknownHandle,
  rscTableCreateOwn: (tables: HandleTables, table: Table, rep: number) =>
    tables.create(table, rep, true),
  rscTableGet: (_context: unknown, table: Table, handle: number) => readEntry(table, handle),
  rscTableRemove: (context: Context, table: Table, handle: number) =>
    context.indexSpaces.remove(table, handle),
  resourceTransferOwn: (context: Context, handle: number, from: number, to: number) =>
    context.indexSpaces.move(handle, from, to),
  resourceTransferBorrow: (context: Context, handle: number, from: number, to: number) =>
    context.indexSpaces.lend(handle, from, to),
};
