// Runs calls on one guest, under each of the calling conventions.
import {
  stringifyJson,
  valueBytes,
  type HandlerRequest,
  type Json,
  type TypeOf,
} from '@keelson/types';
import type { Callable } from './callable';
import { type Run, type Instance, type Outcome, type Variables } from './contract';
import { explainFailure } from './explain';
import { failure, maxResultBytes, OUT_OF_BOUNDS, theLimit } from './failure';
import { isRun, type Guest } from './guest';
import { CallHandles } from './handles';
import { Layers, writeSnapshot } from './snapshot';
import { readLine, readStdout } from './stdio-result';
import { CallerError, Turn } from './turn';
import { GuestVariables } from './variables';
import { activeCourier } from './wasi/courier';
import { Exit } from './wasi/exit';
import { openExchange, takeResponse } from './wasi/http-handler';

interface ProgramServices {
  hasVariables: boolean;
  findCallable(name: string): Callable | undefined;
}

/** A result with fewer items than this is too small to be worth measuring. */
const MEASURED_ITEMS = 256;

export class GuestInstance implements Instance {
  computedMs = 0;
  private status: 'ready' | 'busy' | 'failed' | 'disposed' = 'ready';
  private isRehearsing = false;
  /** The event loop that waits for its next line, and how to wake it. */
  private loop: { callable: Callable; wake: () => void } | undefined;
  /** Set from an event loop's first wait until it ends, as no call in between can be rewound. */
  private isLooping = false;
  /** Settles when the guest's code has left the stack. */
  private running: Promise<unknown> | undefined;
  private hidden: Callable | undefined;
  private settle: PromiseWithResolvers<Outcome> | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly program: ProgramServices,
    private layers?: Layers,
  ) {
    if (!layers?.hasRoom) this.layers = undefined;
  }

  get nextHandle(): number {
    return this.guest.state.handles.next;
  }

  set nextHandle(next: number) {
    const { handles } = this.guest.state;
    handles.next = Math.max(next, handles.next);
  }

  get env(): Record<string, string> {
    return this.guest.state.host.env;
  }

  set env(env: Record<string, string>) {
    this.guest.state.host.env = env;
  }

  get sizeBytes(): number {
    return this.guest.sizeBytes;
  }

  get isUsable(): boolean {
    return this.status === 'ready' || this.status === 'busy';
  }

  get canSnapshot(): boolean {
    return !this.isLooping && this.guest.isPortable;
  }

  get canLayer(): boolean {
    return this.layers !== undefined;
  }

  get canShrink(): boolean {
    return this.guest.canShrink;
  }

  get variables(): Variables | undefined {
    if (!this.program.hasVariables) return undefined;
    return new GuestVariables(this, this.guest.state, {
      call: (run, callable) => this.call(run, callable),
      asOneCall: (work) => this.asOneCall(work),
    });
  }

  shrink(): void {
    this.guest.shrink();
  }

  checkHandle(handle: number, resource: string): string | undefined {
    return this.guest.state.handles.check(handle, resource);
  }

  async snapshot(asLayer = false): Promise<Uint8Array> {
    this.requirePortable();
    const layers = asLayer ? this.layers! : new Layers();
    const writing = writeSnapshot(this.guest, layers);
    this.layers = layers.hasRoom ? layers : undefined;
    return writing;
  }

  copy(): Instance {
    this.requirePortable();
    return new GuestInstance(this.guest.copy(), this.program);
  }

  async rehearse<Result>(work: () => Promise<Result>): Promise<Result> {
    this.requirePortable();
    this.isRehearsing = true;
    try {
      return await work();
    } finally {
      this.isRehearsing = false;
      if (this.guest.isEntered) await this.rewind();
    }
  }

  dispose(): void {
    if (this.status === 'busy') {
      const again = (): void => this.dispose();
      void this.settle!.promise.then(again, again);
    } else if (this.status === 'ready') {
      this.status = 'disposed';
      if (this.loop) this.guest.machine.seam.abandon();
      this.guest.dispose();
      this.loop = undefined;
    }
  }

  /** `hidden` is a function that is no part of the component's interface. */
  call(call: Run, hidden?: Callable): Promise<Outcome> {
    if (this.status !== 'ready') {
      return Promise.reject(new Error(`An instance that is ${this.status} cannot be called`));
    }
    this.status = 'busy';
    this.hidden = hidden;
    const { promise } = (this.settle = Promise.withResolvers());
    this.start(call);
    return promise;
  }

  /** Keeps what the calls of `work` change only at its end, when much of that has changed back. */
  private asOneCall<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.rehearse(async () => {
      const result = await work();
      await this.guest.commit();
      return result;
    });
  }

  private requirePortable(): void {
    const reason = this.isLooping ? 'suspended in an event loop' : this.status;
    if (reason !== 'ready' || this.isRehearsing) {
      throw new Error(`No snapshot can be taken of an instance that is ${reason}`);
    }
    if (!this.guest.isPortable) {
      throw new Error(
        'No snapshot can be taken: the guest holds vectors or references to functions',
      );
    }
  }

  private start(call: Run, isRoomy = false): void {
    this.after(
      () => this.guest.enter(),
      () => {
        const { host, memories } = this.guest.machine;
        if (isRoomy) memories.reserveAll();
        const turn = (host.turn = new Turn(call, host.options.limits));
        turn.onStop = (error) => this.fail(turn, error);
        try {
          this.begin(turn);
        } catch (error) {
          this.fail(turn, error);
        }
      },
    );
  }

  /** Goes on at once if the step is done at once. An error in it is the host's, and ends the instance. */
  private after(step: () => Promise<void> | undefined, next: () => void): void {
    const giveUp = (error: unknown): void => {
      this.status = 'failed';
      this.settle!.reject(error);
    };
    try {
      const stepping = step();
      if (stepping) stepping.then(next).catch(giveUp);
      else next();
    } catch (error) {
      giveUp(error);
    }
  }

  private begin(turn: Turn): void {
    const { guest, loop } = this;
    const { function: name, convention, params } = turn.call;
    const callable = this.hidden ?? this.program.findCallable(name);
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
    if (runs || callable.isHandler) guest.prepareMain(runs ? 'command' : 'handler');
    const { host } = guest.machine;
    host.onIdle = looping ? () => this.park(callable) : undefined;
    const handles = new CallHandles(guest.state.handles, host.undo, (held) => guest.giveAway(held));
    this.running = this.enter(turn, callable, handles).then(
      (value) => this.status === 'busy' && this.returned(callable, value, handles),
      (error: unknown) => this.status === 'busy' && this.threw(callable, error, isMain),
    );
  }

  private enter(
    turn: Turn,
    { exported, params, isHandler }: Callable,
    handles: CallHandles,
  ): Promise<unknown> {
    const { machine } = this.guest;
    const given = turn.call.params as Json[];
    if (exported.kind === 'drop') {
      const type = exported.params[0]!.type as TypeOf<'handle'>;
      const held = handles.pass(given[0] as number, { ...type, ownership: 'own' });
      machine.seam.enter();
      return machine.seam.destructors[held.destructor]!.destroy(held.index) ?? Promise.resolve();
    }
    if (isHandler) {
      const [request, outlet] = openExchange(machine.host, given[0] as HandlerRequest);
      turn.outlet = outlet;
      machine.seam.enter();
      return machine.entry(exported)([request, outlet]);
    }
    const values = params.map((param, at) => param.lower(given[at]!, handles));
    machine.seam.enter();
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

  private returned({ exported, result }: Callable, value: unknown, handles: CallHandles): void {
    const { machine } = this.guest;
    const { host } = machine;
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
    const { turn } = this.guest.machine.host;
    if (turn.hasEnded) return;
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
    const { machine } = this.guest;
    const { host } = machine;
    const { turn } = host;
    if (turn.hasEnded) return;
    try {
      turn.checkAlive();
      const sending = activeCourier(host)?.finish();
      if (sending) return turn.wait(sending, () => turn.alive && this.succeed(takeResult));
      turn.tape.checkUsedUp();
      machine.checkMemoryLimit();
      if (machine.memories.wroteBeyond)
        throw failure('trap', `The guest trapped: ${OUT_OF_BOUNDS}`);
      const result = takeResult(turn);
      machine.seam.takeRefusal();
      turn.end();
      const recording = turn.tape.takeNew();
      this.computedMs = turn.meter.usedMs;
      this.after(
        () => this.keepChanges(),
        () => this.end(recording ? { ok: true, result, recording } : { ok: true, result }),
      );
    } catch (error) {
      this.fail(turn, error);
    }
  }

  private keepChanges(): Promise<void> | undefined {
    if (this.isRehearsing) return undefined;
    this.isLooping = this.loop !== undefined;
    return this.isLooping ? void this.guest.forgetChanges() : this.guest.commit();
  }

  private fail(turn: Turn, thrown: unknown): void {
    if (this.status !== 'busy' || turn.hasEnded) return;
    const { machine } = this.guest;
    const error = turn.fail(thrown);
    activeCourier(machine.host)?.abandon();
    turn.end();
    const recording = turn.tape.takeNew();
    const reason = explainFailure(machine, error);
    // On a machine that another guest has grown, a read past the end gives zeros and no trap.
    const mayHavePassed =
      turn.isReplay &&
      this.canSnapshot &&
      !this.isRehearsing &&
      reason.message.includes(OUT_OF_BOUNDS) &&
      !machine.memories.isAtMaximum;
    this.after(
      () => this.rewind(),
      () => {
        if (mayHavePassed) this.start(turn.call, true);
        else
          this.end(
            error instanceof CallerError
              ? error
              : { ok: false, failure: reason, ...(recording && { recording }) },
          );
      },
    );
  }

  private async rewind(): Promise<void> {
    this.loop = undefined;
    this.guest.machine.seam.abandon();
    // A call can fail in its first stretch, before `running` is its own.
    await Promise.resolve().then(() => this.running);
    if (this.canSnapshot) this.guest.rewind();
    else this.status = 'failed';
  }

  private end(outcome: Outcome | CallerError): void {
    const settle = this.settle!;
    this.settle = undefined;
    if (this.status === 'busy') this.status = 'ready';
    if (outcome instanceof CallerError) settle.reject(outcome.cause);
    else settle.resolve(outcome);
  }
}
