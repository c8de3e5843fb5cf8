// One gateway's hold on one trigger's place, from its claim until it is stopped or anything fails.
import { API_FORMAT, placeKey, type Place } from '@keelson/api';
import type { Key } from '@keelson/bus';
import type { Clock } from '@keelson/types';
import type { LiveTrigger, TriggerPorts } from './ports';

export class PlaceTakenError extends Error {}

const SAVE_MS = 200;
/** Far below the five minutes for which a worker is sure to remember a key. */
const TRUST_MS = 5_000;

/** Resolves after that time, or once any of the signals is aborted. */
export function pause(clock: Clock, delayMs: number, ...signals: AbortSignal[]): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      cancel();
      for (const signal of signals) signal.removeEventListener('abort', end);
      resolve();
    };
    const cancel = clock.after(delayMs, end);
    for (const signal of signals) signal.addEventListener('abort', end);
    if (signals.some(({ aborted }) => aborted)) end();
  });
}

export class Run {
  /** Aborted when the run is to end. */
  readonly signal: AbortSignal;
  /** What holds up each delivery that waits. */
  readonly waits = new Map<object, string>();
  readonly #failure = new AbortController();
  #stored: string;
  #confirmedAt: number;
  #saving: Promise<void> = Promise.resolve();
  #confirming: Promise<void> | undefined;
  #cancelSave: (() => void) | undefined;

  private constructor(
    readonly ports: TriggerPorts,
    readonly live: LiveTrigger,
    /** It must be fit to store at every `await`. Call `changed` after changing it. */
    readonly place: Place,
    private readonly key: Key,
    stop: AbortSignal,
  ) {
    this.signal = AbortSignal.any([stop, this.#failure.signal]);
    this.#confirmedAt = ports.clock.now();
    this.#stored = JSON.stringify(place);
  }

  static async claim(ports: TriggerPorts, live: LiveTrigger, stop: AbortSignal): Promise<Run> {
    const { api, name } = live;
    const { places, random } = ports;
    const key = placeKey(api.id, name);
    const row = await places.get(key);
    const fresh = { api: api.id, name, delivered: 0, setAside: 0, lastSetAside: [] };
    const place = { format: API_FORMAT, ...fresh, ...row?.value, runner: random.uuid() };
    const isClaimed = await (row
      ? places.replace(key, place, row.revision)
      : places.create(key, place));
    if (!isClaimed) throw new PlaceTakenError();
    return new Run(ports, live, place, key, stop);
  }

  /** Runs `follow`, which ends only by throwing, and then stores how far it came. */
  async through(follow: () => Promise<never>): Promise<void> {
    this.changed();
    await follow().catch(this.fail);
    this.#cancelSave?.();
    await this.save();
    this.signal.throwIfAborted();
  }

  readonly fail = (error: unknown): void => this.#failure.abort(error);

  changed(): void {
    if (this.signal.aborted) return;
    this.#cancelSave ??= this.ports.clock.after(SAVE_MS, () => {
      this.save().then(() => {
        this.#cancelSave = undefined;
        if (this.#text() !== this.#stored) this.changed();
      }, this.fail);
    });
  }

  /** Comes before each call. A gateway that was frozen must not repeat one whose key has gone. */
  async confirm(): Promise<void> {
    while (this.ports.clock.now() - this.#confirmedAt > TRUST_MS) {
      await (this.#confirming ??= this.save().finally(() => (this.#confirming = undefined)));
    }
    this.signal.throwIfAborted();
  }

  /** Ends early if `wake` is aborted, and throws if the run is to end. */
  async pause(delayMs: number, ...wake: AbortSignal[]): Promise<void> {
    await pause(this.ports.clock, delayMs, this.signal, ...wake);
    this.signal.throwIfAborted();
  }

  save(): Promise<void> {
    const write = (): Promise<void> => this.#write();
    return (this.#saving = this.#saving.then(write, write));
  }

  async #write(): Promise<void> {
    const askedAt = this.ports.clock.now();
    const row = await this.ports.places.get(this.key);
    if (row?.value.runner !== this.place.runner) throw new PlaceTakenError();
    const text = this.#text();
    if (text !== this.#stored) {
      const isStored = await this.ports.places.replace(
        this.key,
        JSON.parse(text) as Place,
        row.revision,
      );
      if (!isStored) throw new PlaceTakenError();
    }
    this.#stored = text;
    this.#confirmedAt = askedAt;
  }

  #text(): string {
    return JSON.stringify({ ...this.place, waiting: this.waits.values().next().value });
  }
}
