// A guest's whole state: its machine, its host, and the handles that callers hold to it.
import type { ExportedFunction } from '@keelson/types';
import { GuestError, type Failure, type Origin, type ProgramOptions, type Watch } from './contract';
import { describeTrap, theLimit } from './failure';
import { Machine, type Compiled } from './glue/machine';
import { Handles, type Held } from './handles';
import { withLastWords } from './last-words';
import { Turn } from './turn';
import { Host, initialState, type HostState } from './wasi/host';

export const isRun = (exported: ExportedFunction): boolean =>
  /^wasi:cli\/run(@|$)/.test(exported.interface ?? '');

export class Guest {
  readonly host: Host;
  handles = this.noHandles();
  machine!: Machine;
  /** Whether the start functions called the host, so that what they left depends on the origin. */
  usedOrigin = false;
  /** Whether this machine has run something that it cannot run again. */
  ranMain = false;
  private startingTurn!: Turn;

  /** Throws `GuestError` if a start function fails. */
  constructor(
    readonly compiled: Compiled,
    options: ProgramOptions,
    public origin: Origin,
    watch?: Watch,
  ) {
    this.host = new Host(options, this.firstState());
    this.start(watch);
  }

  /** Lets go of the last call, which an idle guest would otherwise keep from being collected. */
  rest(): void {
    this.host.turn = this.startingTurn;
  }

  /** Forgets all that is kept outside the machine, which must be as its start functions left it. */
  reassign(origin: Origin): void {
    this.origin = origin;
    this.host.reset(this.firstState());
    this.handles = this.noHandles();
    this.ranMain = false;
  }

  /** A preview 1 command cannot be entered twice, nor can some handlers. Each run is a new process. */
  prepareMain(isOnce: boolean): void {
    if (this.ranMain) this.restart();
    this.ranMain = isOnce;
  }

  /** Starts the guest afresh, as after the end of a process: its files stay. */
  restart(): void {
    const { turn } = this.host;
    this.host.closeAll();
    this.handles.held.clear();
    this.ranMain = false;
    try {
      this.start(turn.call.watch);
    } finally {
      this.host.turn = turn;
    }
  }

  explain(error: unknown): Failure {
    let { kind, message } = describeTrap(error);
    if (kind !== 'trap' && kind !== 'exit') return { kind, message };
    if (this.machine.takeRefusal()) {
      kind = 'memory';
      message = `The guest ran out of memory at ${theLimit(this.host.options.limits, 'guestMemoryBytes')}`;
    }
    const { stderrTail } = this.host.turn.printer;
    return { kind, message: withLastWords(message, stderrTail, kind === 'memory') };
  }

  private firstState(): HostState {
    const { origin, compiled } = this;
    // A `main` takes its first argument for its own name, and some runtimes fail without one.
    const args = compiled.manifest.functions.some(isRun) ? ['main', ...origin.args] : origin.args;
    return initialState({ ...origin, args });
  }

  private noHandles(): Handles {
    return new Handles((held) => this.giveAway(held));
  }

  private giveAway({ index, destructor }: Held): number {
    if (!this.compiled.manifest.ownsByRep) return index;
    const { handleTables, destructors } = this.machine.seam;
    // The glue refuses a zero, and the guest sees only the low 32 bits.
    return 2 ** 32 + handleTables.remove(destructors[destructor]!.table, index).rep;
  }

  private start(watch: Watch | undefined): void {
    const { host, origin } = this;
    const turn = new Turn(
      { function: '', params: [], convention: 'component', at: origin.at, mode: 'replay', watch },
      host.options.limits,
      true,
    );
    host.turn = this.startingTurn = turn;
    this.machine = new Machine(this.compiled, host);
    try {
      turn.meter.enter();
      this.machine.start();
      turn.checkAlive();
    } catch (error) {
      const { kind, message } = this.explain(turn.fail(error));
      throw new GuestError({ kind, message: `The component failed to start. ${message}` });
    } finally {
      turn.end();
    }
    this.machine.takeRefusal();
    this.usedOrigin = turn.meter.ticks > 0;
  }
}
