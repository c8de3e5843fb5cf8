// A thread's cache of components. With it, a call needs neither the registry nor its stores.
import {
  bindCatalog,
  CATALOG_FORMAT,
  rethrow,
  type Bus,
  type Catalog,
  type ComponentRecord,
  type ComponentVersion,
} from '@keelson/bus';
import {
  Code,
  type Component,
  type Components,
  type Conceal,
  type Deploy,
  type VersionInfo,
} from '@keelson/engine';
import { RiapError } from '@keelson/riap';
import { BUNDLE_FORMAT, loadProgram, requestsIn } from '@keelson/sandbox';
import { settingsIn, type Limits } from '@keelson/types';
import { functionResolver } from '@keelson/wit';
import { LRUCache } from 'lru-cache';
import { Current } from './current';

const MAX_NAMES = 10_000;
const MAX_PROGRAMS = 64;
const MAX_DESCRIBED = 256;
const CHECKS_MEMORY = process.env.KEELSON_CHECK_MEMORY === '1';

export class Library implements Components {
  readonly requestsIn = requestsIn;
  readonly #catalog: Catalog;
  readonly #current: Current;
  // A load that is pushed out of its cache must still reach those who wait for it.
  readonly #names = new LRUCache<string, ComponentRecord>({
    max: MAX_NAMES,
    ignoreFetchAbort: true,
    fetchMethod: (nameOrId) => this.#catalog.find(nameOrId).catch(rethrow),
  });
  readonly #codes = new LRUCache<string, Code, [ComponentRecord, number]>({
    max: MAX_PROGRAMS,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => this.#load(...context).catch(rethrow),
  });
  readonly #infos = new LRUCache<string, VersionInfo, [ComponentRecord, number]>({
    max: MAX_DESCRIBED,
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context }) => this.#describe(...context).catch(rethrow),
  });

  constructor(
    private readonly bus: Bus,
    private readonly limits: Limits,
  ) {
    this.#catalog = bindCatalog(bus);
    // A name changes its meaning only by removal, and word of one is missed only when offline.
    const forget = (): void => this.#names.clear();
    bus.connection.subscribe(bus.subjects.internal('components', 'removed'), { callback: forget });
    bus.onReconnect(forget);
    const current = (this.#current = new Current(this.#catalog, MAX_NAMES));
    bus.connection.subscribe(bus.subjects.internal('components', 'changed'), {
      callback: (error, message) => void (error || current.changed(message.string())),
    });
    bus.onReconnect(() => current.doubtAll());
  }

  async find(nameOrId: string): Promise<Component> {
    const component = this.#names.get(nameOrId) ?? (await this.#names.forceFetch(nameOrId));
    const reading = this.#current.require(component);
    if (reading) await reading.catch(rethrow);
    return component;
  }

  deployOf({ id }: Component): Deploy | undefined {
    return this.#current.deployOf(id);
  }

  concealer({ id }: Component): Conceal | undefined {
    return this.#current.concealer(id);
  }

  describe({ id, name }: Component, version: number): Promise<VersionInfo> {
    const component = { format: CATALOG_FORMAT, id, name };
    return this.#infos.forceFetch(`${id}/${version}`, { context: [component, version] });
  }

  async code({ id, name }: Component, version?: number): Promise<Code> {
    const component = { format: CATALOG_FORMAT, id, name };
    version ??= (await this.#catalog.version(component).catch(rethrow)).version;
    return this.#codes.forceFetch(`${id}/${version}`, { context: [component, version] });
  }

  async #describe(component: ComponentRecord, version: number): Promise<VersionInfo> {
    const record = await this.#catalog.version(component, version);
    const exports = await this.#catalog.interfaceOf(record);
    return { file: record.wasm, settings: settingsIn(record), exports };
  }

  async #load(component: ComponentRecord, version: number): Promise<Code> {
    const record = await this.#catalog.version(component, version);
    if (record.secrets) {
      // No guest gets a secret that this thread would not conceal, even if word of it was lost.
      this.#current.changed(component.id);
      await this.#current.require(component);
    }
    const [exports, bundle] = await Promise.all([
      this.#catalog.interfaceOf(record),
      this.#bundle(record),
    ]);
    const guestMemoryBytes = record.maxMemoryBytes ?? this.limits.guestMemoryBytes;
    const limits = { ...this.limits, guestMemoryBytes };
    const resolve = functionResolver(exports.functions);
    return new Code({
      componentId: record.id,
      version,
      exports,
      settings: settingsIn(record),
      program: await loadProgram(bundle, {
        limits,
        allowHosts: record.allowHosts,
        isUnderived: exports.functions.every(({ spelling }) => spelling === undefined),
        checksMemory: CHECKS_MEMORY,
      }),
      findFunction(name) {
        const found = resolve(name);
        if (!found.ok) throw new RiapError(found.reason === 'unknown' ? 404 : 400, found.message);
        return { name: found.func.name, constructorArgs: found.constructorArgs };
      },
    });
  }

  async #bundle({ id, name, version }: ComponentVersion): Promise<Uint8Array> {
    const fetch = async (): Promise<Uint8Array | undefined> => {
      const row = await this.#catalog.bundles.get([id, version, BUNDLE_FORMAT]);
      return row && this.#catalog.blobs.get(row.value.blob);
    };
    const stored = await fetch();
    if (stored) return stored;
    await this.bus.call('/registry/prepare', { component: id, version });
    const prepared = await fetch();
    if (prepared) return prepared;
    throw new RiapError(
      503,
      `\`${name}\` is not transpiled for this executor; component-registry runs another release`,
    );
  }
}
