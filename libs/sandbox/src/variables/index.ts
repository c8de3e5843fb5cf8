// The host's side of `libs/guest-builder/src/guest/variables/index.js`. The work is done in many short
// calls, so no limit on one call bounds the state.
import { formatBytes, parseJson, type Json, type JsonObject, type Type } from '@keelson/types';
import { VARIABLES_INTERFACE } from '@keelson/wit';
import { callableOf, type Callable } from '../callable';
import {
  VariablesError,
  type Instance,
  type Outcome,
  type Recording,
  type Run,
  type Variables,
  type View,
  type Visit,
} from '../contract';
import type { GuestState } from '../guest';
import { Handles, type Held } from '../handles';
import {
  MAX_STATE_BYTES,
  MAX_STORED_BYTES,
  packHeader,
  packLine,
  unpackState,
  type Header,
} from './format';

type Options = Omit<Run, 'function' | 'params' | 'convention' | 'mode'> &
  Partial<Pick<Run, 'mode'>>;

interface Runner {
  call(run: Run, callable: Callable): Promise<Outcome>;
  asOneCall<Result>(work: () => Promise<Result>): Promise<Result>;
}

const MAX_STEPS = 100_000;
/** For all the steps of one piece of work, unless it has been done before. */
const MAX_COMPUTE_MS = 300_000;
const HANDLES_PER_CALL = 1000;

const TEXT: Type = { kind: 'string' };

function hidden(member: string, params: Type[], result?: Type): Callable {
  return callableOf({
    name: member,
    path: [member],
    kind: 'function',
    interface: VARIABLES_INTERFACE,
    member,
    params: params.map((type, at) => ({ name: `p${at}`, type })),
    result,
  });
}

type Answer = { tag: 'err'; val: string } | { tag: 'ok'; val: { val: string | Uint8Array } };

const decoder = new TextDecoder();

/** Its answer is text, or UTF-8, which must not become an array of numbers on the way. */
const STEP: Callable = {
  ...hidden('step', [TEXT, TEXT]),
  result: {
    lower: (value) => value,
    lift(value): JsonObject {
      const answer = value as Answer;
      if (answer.tag === 'err') return { err: answer.val };
      const { val } = answer.val;
      return { ok: typeof val === 'string' ? val : decoder.decode(val) };
    },
  },
};

const listOf = (resource: string, ownership: 'own' | 'borrow'): Type => ({
  kind: 'list',
  element: { kind: 'handle', resource, ownership },
});

export class GuestVariables implements Variables {
  #steps = 0;
  #computedMs = 0;
  #isRepeat = false;
  #recording: Recording | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly state: GuestState,
    private readonly runner: Runner,
  ) {}

  save(notes: Json, visit: Visit): Promise<Uint8Array> {
    const { files, keyValue, monotonicNs, epochMs } = this.state.host;
    const buckets = Array.from(keyValue?.buckets ?? [], ([name, entries]): Header['buckets'][0] => [
      name,
      Array.from(entries, ([key, value]) => [key, Buffer.from(value).toString('base64')]),
    ]);
    const clock = { monotonicNs: String(monotonicNs), epochMs };
    return this.#aside(async () => {
      if (files.inodes.size > 1) throw new VariablesError('it has files, which cannot be carried');
      const handles = await this.#takeResources(visit, true);
      const bucketBytes = keyValue?.usedBytes ?? 0;
      const parts = [await packHeader({ handles, clock, buckets, bucketBytes, notes })];
      for await (const line of this.#lines(null, visit)) parts.push(await packLine(line));
      const saved = Buffer.concat(parts);
      if (saved.length > MAX_STORED_BYTES) throw tooLarge(MAX_STORED_BYTES);
      return saved;
    });
  }

  async load(
    saved: Uint8Array,
    run: Parameters<Variables['load']>[1],
  ): Promise<{ notes: Json; recording?: Recording }> {
    const [header, lines] = await unpackState(saved);
    const { host } = this.state;
    const visit = { at: run.at, watch: run.watch };
    this.#isRepeat = run.mode === 'replay' && !run.isTrial;
    host.monotonicNs = BigInt(header.clock.monotonicNs);
    host.epochMs = header.clock.epochMs;
    if (header.buckets.length > 0) {
      const buckets = header.buckets.map(([name, entries]): [string, Map<string, Uint8Array>] => [
        name,
        new Map(entries.map(([key, value]) => [key, new Uint8Array(Buffer.from(value, 'base64'))])),
      ]);
      host.keyValue = { buckets: new Map(buckets), usedBytes: header.bucketBytes };
    }
    return this.runner.asOneCall(async () => {
      for (const line of lines) await this.#step('read', line, visit);
      await this.#step('migrate', 'null', run);
      const recording = this.#recording;
      while ((await this.#step('next', 'null', visit)) !== 'null');
      await this.#giveResources(header.handles, visit);
      return { notes: header.notes, recording };
    });
  }

  list(visit: Visit): ReturnType<Variables['list']> {
    return this.#aside(async () => JSON.parse(await this.#step('list', 'null', visit)) as never);
  }

  read(names: string[], visit: Visit): ReturnType<Variables['read']> {
    return this.#aside(async () => {
      const taken = await this.#takeResources(visit, false);
      const lines: string[] = [];
      for await (const line of this.#lines(names, visit)) lines.push(line);
      return { lines, handles: taken.flatMap(([, handles]) => handles) };
    });
  }

  show(view: Required<View>, visit: Visit): Promise<Json> {
    return this.#aside(async () =>
      parseJson(await this.#step('show', JSON.stringify(view), visit)),
    );
  }

  #aside<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.instance.canSnapshot ? this.instance.rehearse(work) : work();
  }

  async *#lines(only: string[] | null, visit: Visit): AsyncGenerator<string> {
    await this.#step('save', JSON.stringify(only), visit);
    for (let length = 0, line; (line = await this.#step('next', 'null', visit)) !== 'null';) {
      if ((length += Buffer.byteLength(line) + 1) > MAX_STATE_BYTES / 2) {
        throw tooLarge(MAX_STATE_BYTES / 2);
      }
      yield line;
    }
  }

  /** The types of resource that the guest can take and give, by their numbers. */
  async #kinds(visit: Visit): Promise<string[]> {
    return JSON.parse(await this.#step('kinds', 'null', visit)) as string[];
  }

  /** Shows the guest the objects that callers have handles to. */
  async #takeResources(visit: Visit, needsAll: boolean): Promise<Header['handles']> {
    const held = [...this.state.handles.held].sort(([first], [second]) => first - second);
    const kinds = held.length > 0 ? await this.#kinds(visit) : [];
    const taken: Header['handles'] = [];
    for (const [resource, group] of Map.groupBy(held, ([, each]) => each.resource)) {
      const handles = group.map(([handle]) => handle);
      if (!kinds.includes(resource)) {
        if (!needsAll) continue;
        throw new VariablesError(
          `handle ${handles[0]} is a \`${resource}\`, which cannot be carried, as its interface is written inside the world`,
        );
      }
      const take = hidden(`take-r${kinds.indexOf(resource)}`, [listOf(resource, 'borrow')]);
      for (let at = 0; at < handles.length; at += HANDLES_PER_CALL) {
        await this.#call(take, [handles.slice(at, at + HANDLES_PER_CALL)], visit);
      }
      taken.push([resource, handles]);
    }
    return taken;
  }

  /** Has the guest hand those objects out again, and gives them the numbers that they had. */
  async #giveResources(groups: Header['handles'], visit: Visit): Promise<void> {
    if (groups.length === 0) return;
    const kinds = await this.#kinds(visit);
    const { next } = this.state.handles;
    const byNewHandle = new Map<number, number>();
    for (const [resource, handles] of groups) {
      if (!kinds.includes(resource)) {
        throw new VariablesError(
          `handle ${handles[0]} is a \`${resource}\`, and the new code has no such resource`,
        );
      }
      const give = hidden(
        `give-r${kinds.indexOf(resource)}`,
        [{ kind: 'u32' }],
        listOf(resource, 'own'),
      );
      for (let at = 0; at < handles.length; at += HANDLES_PER_CALL) {
        const wanted = handles.slice(at, at + HANDLES_PER_CALL);
        const given = (await this.#call(give, [wanted.length], visit)) as number[];
        wanted.forEach((handle, index) => {
          const other = byNewHandle.get(given[index]!);
          if (other === undefined) return void byNewHandle.set(given[index]!, handle);
          throw new VariablesError(
            `handles ${other} and ${handle} lead to one object, and the new code's engine gives an object one handle`,
          );
        });
      }
    }
    const held = new Map<number, Held>();
    let highest = 0;
    for (const [given, handle] of byNewHandle) {
      held.set(handle, this.state.handles.held.get(given)!);
      highest = Math.max(highest, handle);
    }
    this.state.handles = new Handles(Math.max(next, highest + 1), held);
  }

  async #step(command: string, text: string, options: Options): Promise<string> {
    const answer = (await this.#call(STEP, [command, text], options)) as JsonObject;
    if ('err' in answer) throw new VariablesError(answer.err as string);
    return answer.ok as string;
  }

  /** It runs as a replay does unless told otherwise: nothing is recorded, and it has more time. */
  async #call(callable: Callable, params: Json, options: Options): Promise<Json> {
    if (++this.#steps > MAX_STEPS || (this.#computedMs > MAX_COMPUTE_MS && !this.#isRepeat)) {
      throw new VariablesError(
        `the variables take more than ${MAX_COMPUTE_MS / 1000} s or ${MAX_STEPS} steps`,
      );
    }
    const run = { function: callable.exported.name, params, mode: 'replay', ...options } as const;
    const outcome = await this.runner.call({ ...run, convention: 'component' }, callable);
    if (!outcome.ok) throw new VariablesError(outcome.failure.message, outcome.failure);
    this.#computedMs += this.instance.computedMs;
    this.#recording = outcome.recording;
    return outcome.result;
  }
}

const tooLarge = (limitBytes: number): VariablesError =>
  new VariablesError(`written out, the variables are over ${formatBytes(limitBytes)}`);
