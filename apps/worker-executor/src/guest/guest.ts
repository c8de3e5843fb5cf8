import { RiapError } from '@keelson/riap';
import type { Call, Instance, Recording, Watch } from '@keelson/sandbox';
import { jsonEquals, stringifyJson, ValueError, type Json } from '@keelson/types';
import type { CallEntry, Invocation } from '../journal/entries';
import type { Callable, Code } from './code';

export interface GuestImage {
  instance: Uint8Array;
  names: [name: string, handle: number, resource: string][];
}

/** A call entry, before it has a place in a history. */
export type Step = Omit<CallEntry, 'number'>;

export type StepOptions = Pick<Call, 'beforeRequest' | 'onOutput' | 'signal' | 'watch'>;

const MAX_QUOTED_LENGTH = 200;

/** An instance of some code, with the resources that callers find by their constructor arguments. */
export class Guest {
  readonly #names = new Map<string, { handle: number; resource: string }>();

  constructor(
    readonly code: Code,
    readonly instance: Instance,
  ) {}

  static async restore(code: Code, image: GuestImage): Promise<Guest> {
    const guest = new Guest(code, await code.program.restore(image.instance));
    for (const [name, handle, resource] of image.names)
      guest.#names.set(name, { handle, resource });
    return guest;
  }

  /** The state is captured before this returns. */
  async image(): Promise<GuestImage> {
    const names: GuestImage['names'] = [];
    for (const [name, { handle, resource }] of this.#names) {
      if (this.#named(name) !== undefined) names.push([name, handle, resource]);
    }
    return { names, instance: await this.instance.snapshot() };
  }

  /**
   * What to run next for an invocation. That is the invocation itself, unless its resource has to
   * be made first: then the step is the constructor, with `more`. Throws if a handle is not valid.
   */
  plan(invocation: Invocation, at: number): Step {
    const { function: name, params, convention } = invocation;
    const step: Step = { type: 'call', at, function: name, params, convention };
    if (invocation.constructorArgs) {
      const maker = this.code.constructorOf(this.#callable(name)).func.name;
      const [names, constructorArgs] = this.#nameFor(maker, invocation.constructorArgs);
      const handle = this.#named(names);
      if (handle === undefined) {
        Object.assign(step, { function: maker, params: constructorArgs, names });
        if (maker !== name) step.more = true;
      } else if (maker === name) {
        return { ...step, params: constructorArgs, result: handle, found: true };
      } else step.params = [handle, ...(params as Json[])];
    }
    if (this.#callable(step.function).takesHandles) this.fit(step);
    return step;
  }

  /**
   * Gives the parameters the form that this code takes, as a record may have gained an optional
   * field since they were read. Throws unless they fit, and their handles are there to be passed.
   */
  fit(step: Step): void {
    const callable = this.#callable(step.function);
    if (step.convention) return;
    const moved = new Map<number, boolean>();
    step.params = callable.readParams(step.params, (value, { resource, ownership }) => {
      const handle = value as number;
      const problem = this.instance.checkHandle(handle, resource);
      if (problem) throw new ValueError(problem);
      if (moved.has(handle) && (moved.get(handle) || ownership === 'own')) {
        throw new ValueError(
          `the handle ${handle} is moved into this call, so it cannot be passed twice`,
        );
      }
      moved.set(handle, ownership === 'own');
      return handle;
    });
    if (step.names) [step.names] = this.#nameFor(step.function, step.params);
  }

  /** Runs a step for the first time, and fills its outcome in. After a failure, discard the guest. */
  async run(step: Step, options: StepOptions, recorded?: Recording): Promise<void> {
    if (step.found) return;
    const { nextHandle } = this.instance;
    const outcome = await this.instance.call({
      function: step.function,
      params: step.params,
      convention: step.convention ?? 'component',
      at: step.at,
      recorded,
      mode: 'live',
      ...options,
    });
    step.recording = outcome.recording;
    if (!outcome.ok) return void (step.failure = outcome.failure);
    step.result = outcome.result;
    if (this.instance.nextHandle !== nextHandle) step.nextHandle = this.instance.nextHandle;
    this.#name(step);
  }

  /** Runs a step again. Says how it differed, if it did; then the guest must be discarded. */
  async replay(step: Step, watch?: Watch): Promise<string | undefined> {
    if (step.failure || step.found) return undefined;
    const outcome = await this.instance.call({
      function: step.function,
      params: step.params,
      convention: step.convention ?? 'component',
      at: step.at,
      recorded: step.recording,
      mode: 'replay',
      watch,
    });
    if (!outcome.ok) return `it fails: ${outcome.failure.message}`;
    if (!jsonEquals(outcome.result, step.result ?? null)) {
      return `it returns ${quote(outcome.result)} in place of ${quote(step.result)}`;
    }
    this.#name(step);
    return undefined;
  }

  /** As `replay`, for a step that first ran on other code or other state, and may not fit. */
  async retry(step: Step, watch?: Watch): Promise<string | undefined> {
    if (step.failure) return undefined;
    try {
      if (step.found) {
        const [name] = this.#nameFor(step.function, step.params);
        return this.#named(name) === step.result ? undefined : 'the resource it found is gone';
      }
      this.fit(step);
    } catch (error) {
      if (error instanceof ValueError || error instanceof RiapError) return error.message;
      throw error;
    }
    if (step.names && this.#named(step.names) !== undefined) return 'its resource exists already';
    return this.replay(step, watch);
  }

  raiseNextHandle(floor = 0): void {
    if (floor > this.instance.nextHandle) this.instance.nextHandle = floor;
  }

  #callable(name: string): Callable {
    const callable = this.code.callable(name);
    if (callable) return callable;
    throw new RiapError(404, `version ${this.code.record.version} does not export \`${name}\``);
  }

  /** The name of the resource that these arguments make, and their form in this code. */
  #nameFor(maker: string, given: Json): [name: string, args: Json[]] {
    const args = this.#callable(maker).readParams(given, (handle) => handle);
    return [stringifyJson([maker, args]), args];
  }

  #name({ names, result, function: name }: Step): void {
    const type = names === undefined ? undefined : this.#callable(name).func.result;
    if (type?.kind !== 'handle') return;
    this.#names.set(names!, { handle: result as number, resource: type.resource });
  }

  #named(name: string): number | undefined {
    const known = this.#names.get(name);
    if (known && !this.instance.checkHandle(known.handle, known.resource)) return known.handle;
    this.#names.delete(name);
    return undefined;
  }
}

function quote(value: Json | undefined): string {
  const text = stringifyJson(value);
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
}
