// A component in four versions: a list whose every answer tells all that it holds.
import { EMPTY, extend, type Fingerprint } from '@keelson/chaos';
import { Code, type Components, type Deploy } from '@keelson/engine';
import { RiapError } from '@keelson/riap';
import {
  decodeJson,
  DEFAULT_SETTINGS,
  type ComponentSettings,
  type ExportedFunction,
  type Json,
  type Type,
} from '@keelson/types';
import type { Failure, Instance, Outcome, Recording, Run } from '@keelson/types/guest';
import { perform } from './messages';
import type { Process } from './process';
import type { World } from './world';

export const COMPONENT = { id: 'list-id', name: 'list' };
export const REQUESTS_PER_NOTIFY = 2;

/** The idempotency keys that each outside request came with, by `<value>/<ordinal>`. */
export type Outside = Map<string, string[]>;

/** The file of each version. Two have the same, and the last cannot load a saved state. */
export const FILES = ['first', 'second', 'second', 'faulty'];
/** How long a thread may go on taking the deploy before for the latest. */
export const MAX_DEPLOY_LAG_MS = 1_000;

const deploysByWorld = new WeakMap<World, (Deploy & { atMs: number })[]>();

/** In order. To deploy is to add one. */
export function deploysIn(world: World): (Deploy & { atMs: number })[] {
  if (!deploysByWorld.has(world)) deploysByWorld.set(world, []);
  return deploysByWorld.get(world)!;
}

const MAX_LAYERS = 4;
const TEXT: Type = { kind: 'string' };
const BYTES: Type = { kind: 'list', element: { kind: 'u8' } };

function declare(name: string, param?: Type, result?: Type): ExportedFunction {
  const params = param ? [{ name: 'value', type: param }] : [];
  return { name, path: [name], kind: 'function', member: name, params, result };
}

export const FUNCTIONS = [
  declare('append', TEXT, TEXT),
  declare('notify', TEXT, TEXT),
  declare('act', TEXT, TEXT),
  declare('fail', TEXT),
  { ...declare('peek', TEXT, TEXT), read: true as const },
  { ...declare('all', undefined, { kind: 'any' }), read: true as const },
  declare('show', undefined, { kind: 'any' }),
  declare('save-snapshot', undefined, BYTES),
  declare('load-snapshot', BYTES),
];

export function listComponent(
  process: Process,
  outside: Outside,
  canSnapshot: boolean,
  settings: Partial<ComponentSettings> = {},
): Components {
  const codes = FILES.map((file, version) => {
    const start = async (values: string[], env: Env, layers = 0): Promise<Instance> =>
      new List(process, outside, version, canSnapshot, values, env, layers);
    return new Code({
      componentId: COMPONENT.id,
      version,
      exports: { functions: FUNCTIONS, imports: [] },
      settings: { ...DEFAULT_SETTINGS, ...settings, env: { VERSION: String(version) } },
      program: {
        instantiate: ({ env }) => start([], env),
        restore: (...layers) => start(...readLayers(file, layers)),
      },
      findFunction(name) {
        throw new RiapError(404, `There is no function \`${name}\``);
      },
    });
  });
  const { world } = process;
  let lagMs: number | undefined;
  return {
    find: async () => COMPONENT,
    code: async (_component, version = 1) => codes[version]!,
    describe: async (_component, version) => {
      const { settings, exports } = codes[version]!;
      return { file: FILES[version]!, settings, exports };
    },
    deployOf: () =>
      deploysIn(world).findLast(
        ({ atMs }) =>
          atMs + (lagMs ??= world.dice.between(0, MAX_DEPLOY_LAG_MS)) <= world.timeline.nowMs,
      ),
    concealer: () => undefined,
    requestsIn: () => [],
  };
}

/** Each layer has the values that were added since the one under it. */
type Layer = [file: string, from: number, added: string[], env: Env];
type Env = Instance['env'];

/** The list in a whole snapshot. */
export const valuesIn = (snapshot: Uint8Array): string[] => decodeJson<Layer>(snapshot)[2];

function readLayers(
  file: string,
  layers: Uint8Array[],
): [values: string[], env: Env, layers: number] {
  const values: string[] = [];
  const decoded = layers.map((each) => decodeJson<Layer>(each));
  for (const [taken, from, added] of decoded) {
    if (taken !== file || from !== values.length) throw new Error('The snapshot does not fit');
    values.push(...added);
  }
  return [values, decoded.at(-1)![3], layers.length];
}

const failed = (kind: Failure['kind']): Outcome => ({
  ok: false,
  failure: { kind, message: kind },
});

class List implements Instance {
  nextHandle = 1;
  computedMs = 0;
  canShrink = false;
  #fingerprint: Fingerprint;
  #savedLength: number;
  /** Why the engine must not use it just now, if there is a reason. */
  #unusable: 'running' | 'failed' | 'disposed' | undefined;

  constructor(
    private readonly process: Process,
    private readonly outside: Outside,
    private readonly version: number,
    readonly canSnapshot: boolean,
    private values: string[],
    public env: Env,
    private layers = 0,
  ) {
    this.#savedLength = values.length;
    this.#fingerprint = extend(EMPTY, values);
  }

  get sizeBytes(): number {
    return 1024 + 16 * this.values.length;
  }

  get isUsable(): boolean {
    return this.#unusable === undefined;
  }

  get canLayer(): boolean {
    return this.layers > 0 && this.layers < MAX_LAYERS && this.values.length > 3;
  }

  shrink(): void {}

  copy(): Instance {
    this.#requireUsable();
    return new List(this.process, this.outside, this.version, true, [...this.values], this.env);
  }

  async rehearse<Result>(work: () => Promise<Result>): Promise<Result> {
    const rewind = this.#rewinder();
    return work().finally(rewind);
  }

  checkHandle(): string {
    return 'it has no resources';
  }

  async call(run: Run): Promise<Outcome> {
    this.#requireUsable();
    this.#unusable = 'running';
    // Enough that a snapshot is due every few calls.
    this.computedMs = this.process.world.dice.between(0, 60);
    const rewind = this.#rewinder();
    let outcome: Outcome | undefined;
    try {
      return (outcome = await this.#run(run));
    } finally {
      if (!outcome?.ok) rewind();
      if (this.#unusable === 'running')
        this.#unusable = outcome?.ok || this.canSnapshot ? undefined : 'failed';
    }
  }

  async snapshot(asLayer = false): Promise<Uint8Array> {
    this.#requireUsable();
    const from = asLayer ? this.#savedLength : 0;
    this.layers = asLayer ? this.layers + 1 : 1;
    this.#savedLength = this.values.length;
    const layer: Layer = [FILES[this.version]!, from, this.values.slice(from), this.env];
    return Buffer.from(JSON.stringify(layer));
  }

  dispose(): void {
    this.#unusable = 'disposed';
  }

  async #run(run: Run): Promise<Outcome> {
    const [value] = run.params as Json[];
    const { VERSION: seen } = this.env;
    if (run.mode === 'live' && seen !== String(this.version))
      this.process.world.fail(`version ${this.version} ran in the environment of ${seen}`);
    switch (run.function) {
      case 'show':
        return { ok: true, result: { values: [...this.values], version: this.version } };
      case 'all':
        return { ok: true, result: [...this.values] };
      case 'save-snapshot':
        return { ok: true, result: [...this.#image()] };
      case 'load-snapshot':
        if (FILES[this.version] === 'faulty') return failed('trap');
        this.values = decodeJson(Uint8Array.from(value as number[]));
        this.#fingerprint = extend(EMPTY, this.values);
        return { ok: true, result: null };
    }
    // The change comes first, so that a call which is not rewound shows.
    this.values.push(value as string);
    this.#fingerprint = extend(this.#fingerprint, [value as string]);
    if (run.function === 'append' || run.function === 'peek') {
      // A replay must see the environment that the call saw.
      if (run.recorded && run.recorded[0]!.seen !== seen) return failed('diverged');
      return { ok: true, result: this.#fingerprint, recording: [{ seen: seen! }] };
    }
    if (run.function === 'act') return this.#act(run, value as string);
    return run.function === 'notify' ? this.#notify(run, value as string) : failed('trap');
  }

  async #act(run: Run, value: string): Promise<Outcome> {
    const result = this.#fingerprint;
    if (run.mode === 'replay') return { ok: true, result };
    const ending = new AbortController();
    const acting = perform(run, value, ending.signal);
    const recording = await unlessAborted(acting, run.signal).finally(() => ending.abort());
    return recording ? { ok: true, result, recording } : failed('interrupted');
  }

  async #notify(run: Run, value: string): Promise<Outcome> {
    let recording: Recording = [];
    for (let ordinal = 0; ordinal < REQUESTS_PER_NOTIFY; ordinal++) {
      const request = `${value}/${ordinal}`;
      const recorded = run.recorded?.[ordinal];
      if (recorded?.request === request) continue;
      if (recorded || run.mode === 'replay') return failed('diverged');
      const key = await unlessAborted(run.beforeRequest!(recording, ordinal), run.signal);
      const answered =
        key !== undefined && (await unlessAborted(this.#send(request, key), run.signal));
      if (!answered) return failed('interrupted');
      recording = [{ request }];
    }
    return { ok: true, result: this.#fingerprint, recording };
  }

  #send(request: string, key: string): Promise<true> {
    const { process, outside } = this;
    const { dice } = process.world;
    return new Promise((resolve) => {
      if (!process.step()) return;
      outside.set(request, [...(outside.get(request) ?? []), key]);
      process.world.note(`${process.name} sends ${request} outside`, request.split(':')[0]);
      process.after(dice.between(1, dice.chance(0.05) ? 2_000 : 30), () => resolve(true));
    });
  }

  #rewinder(): () => void {
    const [{ length }, fingerprint] = [this.values, this.#fingerprint];
    return () => {
      this.values.length = length;
      this.#fingerprint = fingerprint;
    };
  }

  #image(): Buffer {
    return Buffer.from(JSON.stringify(this.values));
  }

  #requireUsable(): void {
    if (this.#unusable) this.process.world.fail(`a guest was used that is ${this.#unusable}`);
  }
}

function unlessAborted<Value>(
  work: Promise<Value>,
  signal?: AbortSignal,
): Promise<Value | undefined> {
  return new Promise((resolve, reject) => {
    const abort = (): void => resolve(undefined);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal?.removeEventListener('abort', abort));
  });
}
