// What can change about a component: its deployed version, and its secrets. Whoever changes either
// says so on the bus, so a call reads no store for them.
import { ANY, deployIn, type Catalog } from '@keelson/bus';
import type { Component, Conceal, Deploy } from '@keelson/engine';
import { LRUCache } from 'lru-cache';
import { concealerOf } from './concealer';

/** In case word of a change was lost, what is this old is read again while calls go on. */
const FRESH_MS = 5_000;

interface Known {
  component: Component;
  deploy?: Deploy;
  secrets: string[];
  conceal?: Conceal;
  readAtMs: number;
  /** It must be read again before the next request. */
  isOutdated: boolean;
  /** The latest reading that has begun. An earlier one is ignored. */
  reading?: Promise<void>;
}

export class Current {
  readonly #known: LRUCache<string, Known>;

  constructor(
    private readonly catalog: Catalog,
    maxComponents: number,
  ) {
    this.#known = new LRUCache({ max: maxComponents });
  }

  deployOf(id: string): Deploy | undefined {
    return this.#known.get(id)?.deploy;
  }

  concealer(id: string): Conceal | undefined {
    const known = this.#known.get(id);
    return known?.secrets.length ? (known.conceal ??= concealerOf(known.secrets)) : undefined;
  }

  /** `undefined` if there is nothing to wait for. */
  require(component: Component): Promise<void> | undefined {
    let known = this.#known.get(component.id);
    if (!known) {
      known = { component, secrets: [], readAtMs: 0, isOutdated: true };
      this.#known.set(component.id, known);
    }
    if (known.isOutdated) return known.reading ?? this.#read(known);
    if (!known.reading && performance.now() - known.readAtMs > FRESH_MS) void this.#read(known);
    return undefined;
  }

  /** It is read again at once, as queued calls go on without a request. */
  changed(id: string): void {
    const known = this.#known.get(id);
    if (!known) return;
    known.isOutdated = true;
    void this.#read(known);
  }

  /** After a time in which word could not come. */
  doubtAll(): void {
    for (const known of this.#known.values()) Object.assign(known, OUTDATED);
  }

  #read(known: Known): Promise<void> {
    const { id, name } = known.component;
    const { components, versions } = this.catalog;
    known.readAtMs = performance.now();
    const reading: Promise<void> = Promise.all([components.get([name]), versions.get([id, ANY])])
      .then(([named, latest]) => {
        if (known.reading !== reading) return this.require(known.component);
        known.deploy = named?.value.id === id ? deployIn(named.value) : undefined;
        known.isOutdated = false;
        // Workers of a component that is being removed may still speak.
        if (!latest) return undefined;
        const { secrets = {}, pastSecrets = [] } = latest.value;
        const all = [...Object.values(secrets), ...pastSecrets];
        if (all.join('\0') !== known.secrets.join('\0'))
          Object.assign(known, { secrets: all, conceal: undefined });
        return undefined;
      })
      .finally(() => {
        if (known.reading === reading) known.reading = undefined;
      });
    reading.catch(() => {});
    return (known.reading = reading);
  }
}

const OUTDATED = { isOutdated: true, reading: undefined };
