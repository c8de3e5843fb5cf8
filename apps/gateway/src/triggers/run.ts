// One gateway's hold on one trigger's place, from its claim until it is stopped or anything fails.
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { API_FORMAT, bindPlaces, placeKey, type Place, type Trigger } from '@keelson/api';
import type { Key, Table } from '@keelson/bus';
import type { Logger } from 'pino';
import type { LiveApi } from '../apis/live-api';
import type { Gateway } from '../context';
import type { Count } from './metrics';

export interface LiveTrigger {
  api: LiveApi;
  name: string;
  trigger: Trigger;
  log: Logger;
  count: Count;
}

export class PlaceTakenError extends Error {}

const SAVE_MS = 200;
/** Far below the five minutes for which a worker is sure to remember a key. */
const TRUST_MS = 5_000;

export class Run {
  /** Aborted when the run is to end. */
  readonly signal: AbortSignal;
  /** What holds up each delivery that waits. */
  readonly waits = new Map<object, string>();
  readonly #failure = new AbortController();
  #stored: string;
  #confirmedAt = Date.now();
  #saving: Promise<void> = Promise.resolve();
  #confirming: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  private constructor(
    readonly gateway: Gateway,
    readonly live: LiveTrigger,
    /** It must be fit to store at every `await`. Call `changed` after changing it. */
    readonly place: Place,
    private readonly table: Table<Place>,
    private readonly key: Key,
    stop: AbortSignal,
  ) {
    this.signal = AbortSignal.any([stop, this.#failure.signal]);
    setMaxListeners(0, this.signal);
    this.#stored = JSON.stringify(place);
  }

  static async claim(gateway: Gateway, live: LiveTrigger, stop: AbortSignal): Promise<Run> {
    const { api, name } = live;
    const table = bindPlaces(gateway.bus);
    const key = placeKey(api.id, name);
    const row = await table.get(key);
    const fresh = { api: api.id, name, delivered: 0, setAside: 0, lastSetAside: [] };
    const place = { format: API_FORMAT, ...fresh, ...row?.value, runner: crypto.randomUUID() };
    const isClaimed = await (row
      ? table.replace(key, place, row.revision)
      : table.create(key, place));
    if (!isClaimed) throw new PlaceTakenError();
    return new Run(gateway, live, place, table, key, stop);
  }

  /** Runs `follow`, which ends only by throwing, and then stores how far it came. */
  async through(follow: () => Promise<never>): Promise<void> {
    this.changed();
    await follow().catch(this.fail);
    clearTimeout(this.#timer);
    await this.save();
    this.signal.throwIfAborted();
  }

  readonly fail = (error: unknown): void => this.#failure.abort(error);

  changed(): void {
    if (this.signal.aborted) return;
    this.#timer ??= setTimeout(() => {
      this.save().then(() => {
        this.#timer = undefined;
        if (this.#text() !== this.#stored) this.changed();
      }, this.fail);
    }, SAVE_MS);
  }

  /** Comes before each call. A gateway that was frozen must not repeat one whose key has gone. */
  async confirm(): Promise<void> {
    while (Date.now() - this.#confirmedAt > TRUST_MS) {
      await (this.#confirming ??= this.save().finally(() => (this.#confirming = undefined)));
    }
    this.signal.throwIfAborted();
  }

  pause(ms: number): Promise<void> {
    return sleep(ms, undefined, { signal: this.signal });
  }

  save(): Promise<void> {
    const write = (): Promise<void> => this.#write();
    return (this.#saving = this.#saving.then(write, write));
  }

  async #write(): Promise<void> {
    const askedAt = Date.now();
    const row = await this.table.get(this.key);
    if (row?.value.runner !== this.place.runner) throw new PlaceTakenError();
    const text = this.#text();
    if (text !== this.#stored) {
      const isStored = await this.table.replace(this.key, JSON.parse(text) as Place, row.revision);
      if (!isStored) throw new PlaceTakenError();
    }
    this.#stored = text;
    this.#confirmedAt = askedAt;
  }

  #text(): string {
    return JSON.stringify({ ...this.place, waiting: this.waits.values().next().value });
  }
}
