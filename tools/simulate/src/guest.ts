// A component in two versions: a list whose every answer tells all that it holds.
import { EMPTY, extend, type Fingerprint } from '@keelson/chaos';
import { Code, type Components } from '@keelson/engine';
import { RiapError } from '@keelson/riap';
import { decodeJson, type ExportedFunction, type Json, type Type } from '@keelson/types';
import type { Failure, Instance, Outcome, Recording, Run } from '@keelson/types/guest';
import type { Process } from './process';

export const COMPONENT = { id: 'list-id', name: 'list' };
export const REQUESTS_PER_NOTIFY = 2;

/** The idempotency keys that each outside request came with, by `<value>/<ordinal>`. */
export type Outside = Map<string, string[]>;

const MAX_LAYERS = 4;
const TEXT: Type = { kind: 'string' };
const BYTES: Type = { kind: 'list', element: { kind: 'u8' } };

function declare(name: string, param?: Type, result?: Type): ExportedFunction {
  const params = param ? [{ name: 'value', type: param }] : [];
  return { name, path: [name], kind: 'function', member: name, params, result };
}

const FUNCTIONS = [
  declare('append', TEXT, TEXT),
  declare('notify', TEXT, TEXT),
  declare('fail', TEXT),
  { ...declare('peek', TEXT, TEXT), read: true as const },
  declare('show', undefined, { kind: 'any' }),
  declare('save-snapshot', undefined, BYTES),
  declare('load-snapshot', BYTES),
];

export function listComponent(
  process: Process,
  outside: Outside,
  canSnapshot: boolean,
): Components {
  const codes = [0, 1].map((version) => {
    const start = async (values: string[], layers = 0): Promise<Instance> =>
      new List(process, outside, version, canSnapshot, values, layers);
    return new Code({
      componentId: COMPONENT.id,
      version,
      exports: { functions: FUNCTIONS, imports: [] },
      program: {
        instantiate: () => start([]),
        restore: (...layers) => start(...readLayers(version, layers)),
      },
      findFunction(name) {
        throw new RiapError(404, `There is no function \`${name}\``);
      },
    });
  });
  return {
    find: async () => COMPONENT,
    code: async (_component, version = 1) => codes[version]!,
    requestsIn: () => [],
  };
}

/** Each layer has the values that were added since the one under it. */
type Layer = [version: number, from: number, added: string[]];

function readLayers(version: number, layers: Uint8Array[]): [values: string[], layers: number] {
  const values: string[] = [];
  for (const [taken, from, added] of layers.map((each) => decodeJson<Layer>(each))) {
    if (taken !== version || from !== values.length) throw new Error('The snapshot does not fit');
    values.push(...added);
  }
  return [values, layers.length];
}

const failed = (kind: Failure['kind']): Outcome => ({
  ok: false,
  failure: { kind, message: kind },
});

class List implements Instance {
  nextHandle = 1;
  env = {};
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
    return new List(this.process, this.outside, this.version, true, [...this.values]);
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
    const layer: Layer = [this.version, from, this.values.slice(from)];
    return Buffer.from(JSON.stringify(layer));
  }

  dispose(): void {
    this.#unusable = 'disposed';
  }

  async #run(run: Run): Promise<Outcome> {
    const [value] = run.params as Json[];
    switch (run.function) {
      case 'show':
        return { ok: true, result: { values: [...this.values], version: this.version } };
      case 'save-snapshot':
        return { ok: true, result: [...this.#image()] };
      case 'load-snapshot':
        this.values = decodeJson(Uint8Array.from(value as number[]));
        this.#fingerprint = extend(EMPTY, this.values);
        return { ok: true, result: null };
    }
    // The change comes first, so that a call which is not rewound shows.
    this.values.push(value as string);
    this.#fingerprint = extend(this.#fingerprint, [value as string]);
    if (run.function === 'append' || run.function === 'peek')
      return { ok: true, result: this.#fingerprint };
    return run.function === 'notify' ? this.#notify(run, value as string) : failed('trap');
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
