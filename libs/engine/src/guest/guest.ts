import { hash } from 'node:crypto';
import type { Call, CallEntry } from '@keelson/journal';
import { RiapError } from '@keelson/riap';
import { compileReader, jsonEquals, stringifyJson, ValueError, type Json } from '@keelson/types';
import type { Instance, Recording, Run } from '@keelson/types/guest';
import type { Callable, Code } from './code';

export type SavedNames = [name: string, handle: number, resource: string][];

/** A replay has the limits of a live call if it `isTrial`. */
export type ReplayOptions = Pick<Run, 'watch' | 'isTrial'>;

export type RunOptions = Pick<Run, 'beforeRequest' | 'onOutput' | 'peers' | 'signal' | 'watch'>;

type Names = Map<string, { handle: number; resource: string }>;

const MAX_QUOTED_LENGTH = 200;
/** A resource's name holds its constructor's arguments, so a longer one is known by its hash. */
const MAX_NAME_LENGTH = 64;
const BYTES_PER_NAME = 256;

const keyOf = (name: string): string =>
  name.length > MAX_NAME_LENGTH ? hash('sha256', name, 'base64') : name;

/** An instance of some code, with the resources that callers find by their constructor arguments. */
export class Guest {
  /** The stored layers that its next snapshot may go on top of. */
  layers: string[] | undefined;
  readonly #names: Names = new Map();
  #rehearsedNames: Names | undefined;

  constructor(
    readonly code: Code,
    readonly instance: Instance,
    names: SavedNames = [],
  ) {
    this.addNames(names);
  }

  addNames(names: SavedNames): void {
    for (const [name, handle, resource] of names)
      this.#names.set(keyOf(name), { handle, resource });
  }

  get sizeBytes(): number {
    return this.instance.sizeBytes + this.#names.size * BYTES_PER_NAME;
  }

  savedNames(): SavedNames {
    const names: SavedNames = [];
    for (const [name, { handle, resource }] of this.#names) {
      if (this.#named(name) !== undefined) names.push([name, handle, resource]);
    }
    return names;
  }

  /** This and `rehearse` need an instance that `canSnapshot`. */
  copy(): Guest {
    return new Guest(this.code, this.instance.copy(), this.savedNames());
  }

  /** Rewinds all that `work` does to the guest. */
  async rehearse<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#rehearsedNames = new Map();
    try {
      return await this.instance.rehearse(work);
    } finally {
      this.#rehearsedNames = undefined;
    }
  }

  /**
   * What to run next for a call. That is the call itself, unless its resource has to be made first:
   * then the entry is the constructor's, with `more`. Throws if a handle is not valid.
   */
  plan(call: Call, at: number): CallEntry {
    const { function: name, params, convention } = call;
    const entry: CallEntry = { type: 'call', at, number: 0, function: name, params, convention };
    if (call.constructorArgs) {
      const maker = this.code.constructorOf(this.#callable(name)).func.name;
      const [names, constructorArgs] = this.#nameFor(maker, call.constructorArgs);
      const handle = this.#named(names);
      if (handle === undefined) {
        Object.assign(entry, { function: maker, params: constructorArgs, names });
        if (maker !== name) entry.more = true;
      } else if (maker === name) {
        return { ...entry, params: constructorArgs, result: handle, found: true };
      } else entry.params = [handle, ...(params as Json[])];
    }
    if (this.#callable(entry.function).takesHandles) this.fit(entry);
    return entry;
  }

  /**
   * Gives the parameters the form that this code takes, as a record may have gained an optional
   * field since they were read. Throws unless they fit, and their handles are there to be passed.
   */
  fit(entry: CallEntry): void {
    const callable = this.#callable(entry.function);
    if (entry.convention) return;
    const moved = new Map<number, boolean>();
    entry.params = callable.readParams(entry.params, (value, { resource, ownership }) => {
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
    if (entry.names) [entry.names] = this.#nameFor(entry.function, entry.params);
  }

  /** Runs an entry for the first time, and fills its outcome in. */
  async run(entry: CallEntry, options: RunOptions, recorded?: Recording): Promise<void> {
    if (entry.found) return;
    const { nextHandle } = this.instance;
    const outcome = await this.instance.call({
      function: entry.function,
      params: entry.params,
      convention: entry.convention ?? 'component',
      at: entry.at,
      recorded,
      mode: 'live',
      ...options,
    });
    entry.recording = outcome.recording;
    if (!outcome.ok) return void (entry.failure = outcome.failure);
    entry.result = outcome.result;
    if (this.instance.nextHandle !== nextHandle) entry.nextHandle = this.instance.nextHandle;
    this.#name(entry);
  }

  /** Runs an entry again. Says how it differed, if it did; then the guest must be discarded. */
  async replay(entry: CallEntry, options: ReplayOptions): Promise<string | undefined> {
    if (entry.failure || entry.found) return undefined;
    const outcome = await this.instance.call({
      function: entry.function,
      params: entry.params,
      convention: entry.convention ?? 'component',
      at: entry.at,
      recorded: entry.recording,
      mode: 'replay',
      ...options,
    });
    if (!outcome.ok) return `it fails: ${outcome.failure.message}`;
    if (
      !jsonEquals(outcome.result, entry.result ?? null) &&
      !this.#widensTo(entry, outcome.result)
    ) {
      return `it returns ${quote(outcome.result)} in place of ${quote(entry.result)}`;
    }
    this.#name(entry);
    return undefined;
  }

  /** As `replay`, for an entry that first ran on other code or other state, and may not fit. */
  async retry(entry: CallEntry, options: ReplayOptions): Promise<string | undefined> {
    if (entry.failure) return undefined;
    try {
      if (entry.found) {
        const [name] = this.#nameFor(entry.function, entry.params);
        return this.#named(name) === entry.result ? undefined : 'the resource it found is gone';
      }
      this.fit(entry);
    } catch (error) {
      if (error instanceof ValueError || error instanceof RiapError) return error.message;
      throw error;
    }
    if (entry.names && this.#named(entry.names) !== undefined) return 'its resource exists already';
    return this.replay(entry, options);
  }

  raiseNextHandle(floor = 0): void {
    if (floor > this.instance.nextHandle) this.instance.nextHandle = floor;
  }

  /** Whether the results are the same but for optional fields that this code has added. */
  #widensTo({ function: name, result = null, convention }: CallEntry, now: Json): boolean {
    const type = convention ? undefined : this.#callable(name).func.result;
    try {
      return (
        type !== undefined &&
        jsonEquals(
          compileReader(type)(result, (handle) => handle),
          now,
        )
      );
    } catch (error) {
      if (error instanceof ValueError) return false;
      throw error;
    }
  }

  #callable(name: string): Callable {
    const callable = this.code.callable(name);
    if (callable) return callable;
    throw new RiapError(404, `version ${this.code.version} does not export \`${name}\``);
  }

  /** The name of the resource that these arguments make, and their form in this code. */
  #nameFor(maker: string, given: Json): [name: string, args: Json[]] {
    const args = this.#callable(maker).readParams(given, (handle) => handle);
    return [stringifyJson([maker, args]), args];
  }

  #name({ names, result, function: name }: CallEntry): void {
    const type = names === undefined ? undefined : this.#callable(name).func.result;
    if (type?.kind !== 'handle') return;
    (this.#rehearsedNames ?? this.#names).set(keyOf(names!), {
      handle: result as number,
      resource: type.resource,
    });
  }

  #named(name: string): number | undefined {
    const key = keyOf(name);
    const known = this.#rehearsedNames?.get(key) ?? this.#names.get(key);
    if (known && !this.instance.checkHandle(known.handle, known.resource)) return known.handle;
    if (!this.#rehearsedNames) this.#names.delete(key);
    return undefined;
  }
}

function quote(value: Json | undefined): string {
  const text = stringifyJson(value);
  return text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text;
}
