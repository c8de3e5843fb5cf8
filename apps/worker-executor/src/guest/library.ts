// A thread's cache of components. With it, a call needs neither the registry nor its stores.
import {
  bindCatalog,
  type Bus,
  type Catalog,
  type ComponentRecord,
  type ComponentVersion,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { BUNDLE_FORMAT, loadProgram } from '@keelson/sandbox';
import type { Limits } from '@keelson/types';
import { cached } from '../cached';
import { Code } from './code';

const MAX_NAMES = 10_000;
const MAX_PROGRAMS = 64;

export class Library {
  readonly catalog: Catalog;
  readonly #names = new Map<string, Promise<ComponentRecord>>();
  readonly #codes = new Map<string, Promise<Code>>();

  constructor(
    private readonly bus: Bus,
    private readonly limits: Limits,
  ) {
    this.catalog = bindCatalog(bus);
    // A name changes its meaning only by removal, and word of one is missed only when offline.
    const forget = (): void => this.#names.clear();
    bus.connection.subscribe(bus.subjects.internal('components', 'removed'), { callback: forget });
    bus.onReconnect(forget);
  }

  find(nameOrId: string): Promise<ComponentRecord> {
    return cached(this.#names, MAX_NAMES, nameOrId, () => this.catalog.find(nameOrId));
  }

  /** The latest version, unless one is given. */
  code(component: ComponentRecord, version?: number): Promise<Code> {
    if (version === undefined) {
      return this.catalog.version(component).then((latest) => this.code(component, latest.version));
    }
    return cached(this.#codes, MAX_PROGRAMS, `${component.id}/${version}`, async () => {
      const record = await this.catalog.version(component, version);
      const [exports, bundle] = await Promise.all([
        this.catalog.interfaceOf(record),
        this.#bundle(record),
      ]);
      const guestMemoryBytes = record.maxMemoryBytes ?? this.limits.guestMemoryBytes;
      const limits = { ...this.limits, guestMemoryBytes };
      const program = await loadProgram(bundle, { limits, allowHosts: record.allowHosts });
      return new Code(record, exports, program);
    });
  }

  async #bundle({ id, name, version }: ComponentVersion): Promise<Uint8Array> {
    const fetch = async (): Promise<Uint8Array | undefined> => {
      const row = await this.catalog.bundles.get([id, version, BUNDLE_FORMAT]);
      return row && this.catalog.blobs.get(row.value.blob);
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
