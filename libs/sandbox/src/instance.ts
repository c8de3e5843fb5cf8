// Runs calls on one guest, under each of the calling conventions.
import {
  JsonError,
  parseJson,
  stringifyJson,
  valueBytes,
  type ExportedFunction,
  type HandlerRequest,
  type Json,
  type TypeOf,
} from '@keelson/types';
import { GuestError, type Call, type Failure, type Instance, type Outcome } from './contract';
import { failure, maxResultBytes, theLimit } from './failure';
import type { Converter } from './glue/convert';
import { isRun, type Guest } from './guest';
import { CallerError, Turn } from './turn';
import { activeCourier, courierOf } from './wasi/courier';
import { Exit } from './wasi/exit';
import { openExchange, takeResponse } from './wasi/http-handler';

export interface Callable {
  exported: ExportedFunction;
  params: Converter[];
  result: Converter | undefined;
  isHandler: boolean;
}

interface ProgramServices {
  findCallable(name: string): Callable | undefined;
  takeSnapshot(): Promise<Uint8Array>;
  /** Gives the guest back, to be used for another worker. */
  release(): void;
}

/** A result with fewer items than this is too small to be worth measuring. */
const MEASURED_ITEMS = 256;

export class GuestInstance implements Instance {
  computedMs = 0;
  private status: 'ready' | 'busy' | 'failed' | 'disposed' = 'ready';
  /** The event loop that waits for its next line, and how to wake it. */
  private loop: { callable: Callable; wake: () => void } | undefined;
  private settle!: PromiseWithResolvers<Outcome>;

  constructor(
    private readonly guest: Guest,
    private readonly program: ProgramServices,
  ) {}

  get nextHandle(): number {
    return this.guest.handles.next;
  }

  set nextHandle(next: number) {
    this.guest.handles.next = Math.max(next, this.guest.handles.next);
  }

  get env(): Record<string, string> {
    return this.guest.host.state.env;
  }

  set env(env: Record<string, string>) {
    this.guest.host.state.env = env;
  }

  get sizeBytes(): number {
    const { files, keyValue } = this.guest.host.state;
    return this.guest.machine.memoryBytes + files.usedBytes + (keyValue?.usedBytes ?? 0);
  }

  get canSnapshot(): boolean {
    return !this.loop && !this.guest.machine.opaque;
  }

  checkHandle(handle: number, resource: string): string | undefined {
    return this.guest.handles.check(handle, resource);
  }

  async snapshot(): Promise<Uint8Array> {
    if (this.status !== 'ready' || this.loop) {
      const reason = this.loop ? 'suspended in an event loop' : this.status;
      throw new Error(`No snapshot can be taken of an instance that is ${reason}`);
    }
    if (!this.canSnapshot) {
      throw new Error(
        'No snapshot can be taken: the guest holds vectors or references to functions',
      );
    }
    return this.program.takeSnapshot();
  }

  dispose(): void {
    if (this.status === 'busy') {
      const again = (): void => this.dispose();
      void this.settle.promise.then(again, again);
    } else if (this.status === 'ready') {
      this.status = 'disposed';
      if (this.loop) this.guest.machine.seam.abandon();
      else this.program.release();
      this.loop = undefined;
    }
  }

  call(call: Call): Promise<Outcome> {
    if (this.status !== 'ready') {
      return Promise.reject(new Error(`An instance that is ${this.status} cannot be called`));
    }
    this.status = 'busy';
    this.settle = Promise.withResolvers();
    const turn = (this.guest.host.turn = new Turn(call, this.guest.host.options.limits));
    turn.onStop = (error) => this.fail(turn, error);
    try {
      this.begin(turn);
    } catch (error) {
      this.fail(turn, error);
    }
    return this.settle.promise;
  }

  private begin(turn: Turn): void {
    const { guest, loop } = this;
    const { function: name, convention, params } = turn.call;
    const callable = this.program.findCallable(name);
    if (!callable) throw failure('convention', `The component has no function \`${name}\``);
    const looping = convention === 'stdio-eventloop';
    if (loop && (!looping || loop.callable !== callable)) {
      throw failure(
        'convention',
        `This worker runs \`${loop.callable.exported.name}\` as an event loop, and takes no other calls`,
      );
    }
    if (convention !== 'component') {
      if (callable.params.length > 0) {
        throw failure('convention', `\`${name}\` has parameters, so it cannot be called by stdio`);
      }
      turn.stdin = Buffer.from(stringifyJson(params) + (looping ? '\n' : ''));
    }
    if (loop) {
      this.loop = undefined;
      return loop.wake();
    }

    const runs = isRun(callable.exported);
    const isMain = runs || convention !== 'component';
    if (runs) guest.prepareMain(guest.compiled.manifest.command);
    else if (callable.isHandler && guest.compiled.singleUse) guest.prepareMain(true);
    guest.host.onIdle = looping ? () => this.park(callable) : undefined;
    this.enter(turn, callable).then(
      (value) => this.returned(callable, value),
      (error: unknown) => this.threw(callable, error, isMain),
    );
  }

  private enter(turn: Turn, { exported, params, isHandler }: Callable): Promise<unknown> {
    const { machine, handles } = this.guest;
    const given = turn.call.params as Json[];
    handles.beginCall();
    if (exported.kind === 'drop') {
      const type = exported.params[0]!.type as TypeOf<'handle'>;
      const held = handles.pass(given[0] as number, { ...type, ownership: 'own' });
      turn.meter.enter();
      return machine.seam.destructors[held.destructor]!.destroy(held.index) ?? Promise.resolve();
    }
    if (isHandler) {
      const [request, outlet] = openExchange(this.guest.host, given[0] as HandlerRequest);
      turn.outlet = outlet;
      turn.meter.enter();
      return machine.entry(exported)([request, outlet]);
    }
    const values = params.map((param, at) => param.lower(given[at]!, handles));
    turn.meter.enter();
    return machine.entry(exported)(values);
  }

  /** An event loop wants its next line, which ends the call that gave it the last. */
  private park(callable: Callable): Promise<void> {
    return new Promise((wake) => {
      this.loop = { callable, wake };
      // The guest is still on the stack here, about to be suspended.
      queueMicrotask(() => this.succeed(readLine));
    });
  }

  private returned({ exported, result }: Callable, value: unknown): void {
    const { machine, handles, host } = this.guest;
    this.succeed((turn) => {
      const { outlet } = turn;
      const lifted = outlet ? takeResponse(outlet) : result ? result.lift(value, handles) : null;
      if (turn.call.convention !== 'component') {
        if (exported.result?.kind === 'result' && Object.hasOwn(lifted as object, 'err')) {
          throw failure('exit', 'The guest ended with an error');
        }
        return readStdout(turn);
      }
      const { limits } = host.options;
      if (
        (outlet || machine.seam.liftedItems > MEASURED_ITEMS) &&
        valueBytes(lifted) > maxResultBytes(limits, turn.call.mode)
      ) {
        throw failure('size', `The result is over ${theLimit(limits, 'payloadBytes')}`);
      }
      return lifted;
    });
  }

  /** To exit with success is how many programs return from `main`. */
  private threw({ exported }: Callable, thrown: unknown, isMain: boolean): void {
    const { turn } = this.guest.host;
    const error = turn.fail(thrown);
    if (!(error instanceof Exit && error.code === 0 && isMain)) return this.fail(turn, error);
    turn.stopped = undefined;
    this.succeed(() => {
      this.guest.restart();
      if (turn.call.convention !== 'component') return readStdout(turn);
      return exported.result ? { ok: null } : null;
    });
  }

  /** A call is over once the requests that it left behind have been sent. */
  private succeed(takeResult: (turn: Turn) => Json): void {
    const { host, machine } = this.guest;
    const { turn } = host;
    try {
      turn.checkAlive();
      const sending =
        (activeCourier(turn) || host.state.outbox.length > 0) && courierOf(host).finish();
      if (sending) return turn.wait(sending, () => turn.alive && this.succeed(takeResult));
      turn.tape.checkUsedUp();
      machine.checkMemory();
      const result = takeResult(turn);
      machine.takeRefusal();
      turn.end();
      const recording = turn.tape.takeNew();
      this.computedMs = turn.meter.usedMs;
      this.guest.rest();
      this.status = 'ready';
      this.settle.resolve(recording ? { ok: true, result, recording } : { ok: true, result });
    } catch (error) {
      this.fail(turn, error);
    }
  }

  private fail(turn: Turn, thrown: unknown): void {
    if (this.status !== 'busy') return;
    this.status = 'failed';
    const error = turn.fail(thrown);
    this.guest.machine.seam.abandon();
    activeCourier(turn)?.abandon();
    turn.end();
    if (error instanceof CallerError) return this.settle.reject(error.cause);
    const recording = turn.tape.takeNew();
    const reason: Failure = this.guest.explain(error);
    this.settle.resolve({ ok: false, failure: reason, ...(recording && { recording }) });
  }
}

/** An answer left in the guest's buffer would come out later, as part of another call's. */
function readLine(turn: Turn): Json {
  if (turn.printer.stdout !== '') return readStdout(turn);
  throw failure(
    'convention',
    'The guest asked for its next line without printing a result; it must print one and flush stdout',
  );
}

function readStdout(turn: Turn): Json {
  const text = turn.printer.stdout.trim();
  try {
    return text === '' ? null : parseJson(text);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const start = JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
    throw new GuestError({
      kind: 'convention',
      message: `The guest must print its result as JSON, but printed ${start}. ${error.message}`,
    });
  }
}
