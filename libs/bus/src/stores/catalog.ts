// The stored components. Only component-registry writes them, and rib-compiler says which is deployed.
// Every service may read them, which is why deployed APIs keep serving while the registry is down.
import { RiapError } from '@keelson/riap';
import {
  didYouMean,
  presentHandler,
  shorten,
  type ComponentInterface,
  type ComponentSettings,
} from '@keelson/types';
import { decodeJson, type Bus } from '../bus';
import { bindBlobs, openBlobs, type Blobs } from './blobs';
import { checkFormat, type Formatted } from './format';
import { ANY, bindTable, openTable, type Table } from './table';

export const CATALOG_FORMAT = 1;
/** Of a version with a setting that a reader of format 1 would silently do without. */
export const VERSION_FORMAT = 2;

/** Under the key `[name]`. */
export interface ComponentRecord extends Formatted {
  /** A UUID. No name looks like one. */
  id: string;
  name: string;
  /** How often `deployed` has changed. */
  deploys?: number;
  /** The version that its workers move to, under `updates: on-deploy`. */
  deployed?: { version: number; at: string; by: 'api' | 'upload' };
}

/** Under the key `[id, version]`. Written once and in order, so the last written is the latest. */
export interface ComponentVersion
  extends Pick<ComponentRecord, 'format' | 'id' | 'name'>, ComponentSettings {
  version: number;
  createdAt: string;
  sizeBytes: number;
  /** The blob of the file as it was uploaded. */
  wasm: string;
  /** For a core module, the component that it became. Checkpoints fit that one alone. */
  adapted?: string;
  /** The blob of a `StoredInterface`. */
  interface: string;
  /** The values of earlier versions' secrets, the latest first. Histories may still hold them. */
  pastSecrets?: string[];
}

export type StoredInterface = Formatted & ComponentInterface;

/** Under the key `[id, version, the sandbox's bundle format]`. A cache: it can be made again. */
export interface BundleRecord extends Formatted {
  blob: string;
}

export interface Catalog {
  components: Table<ComponentRecord>;
  versions: Table<ComponentVersion>;
  bundles: Table<BundleRecord>;
  blobs: Blobs;
  /** Throws a 404 that suggests the nearest name. */
  find(nameOrId: string): Promise<ComponentRecord>;
  /** The latest, unless `version` is given. Throws a 404. */
  version(component: ComponentRecord, version?: number): Promise<ComponentVersion>;
  interfaceOf(version: ComponentVersion): Promise<ComponentInterface>;
  /** Has its workers move to `version`, or with none, stay where they are. */
  deploy(
    component: ComponentRecord,
    version: number | undefined,
    by: 'api' | 'upload',
  ): Promise<void>;
  /** Tells executors that its deployed version or its secrets have changed. */
  announceChange(id: string): void;
  /** Tells readers that cache names that a component is gone. */
  announceRemoval(): void;
}

const TABLES = [
  { name: 'components', format: CATALOG_FORMAT },
  { name: 'component-versions', format: VERSION_FORMAT },
  { name: 'component-bundles', format: CATALOG_FORMAT },
];
const MAX_NAME_BYTES = 600;
const MAX_ATTEMPTS = 20;
const MAX_CACHED_INTERFACES = 256;

export function isComponentId(text: string): boolean {
  return /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(text);
}

export function deployIn({
  deploys = 0,
  deployed,
}: ComponentRecord): { number: number; version: number } | undefined {
  return deployed && { number: deploys, version: deployed.version };
}

export async function openCatalog(bus: Bus): Promise<Catalog> {
  await Promise.all([openBlobs(bus), ...TABLES.map((table) => openTable(bus, table))]);
  return bindCatalog(bus);
}

/** A catalog whose stores are known to exist. */
export function bindCatalog(bus: Bus): Catalog {
  const components = bindTable<ComponentRecord>(bus, TABLES[0]!);
  const versions = bindTable<ComponentVersion>(bus, TABLES[1]!);
  const blobs = bindBlobs(bus);
  const interfaces = new Map<string, ComponentInterface>();

  async function lookUp(nameOrId: string): Promise<ComponentRecord | undefined> {
    if (nameOrId === '' || Buffer.byteLength(nameOrId) > MAX_NAME_BYTES) return undefined;
    if (!isComponentId(nameOrId)) return (await components.get([nameOrId]))?.value;
    const latest = (await versions.get([nameOrId.toLowerCase(), ANY]))?.value;
    if (!latest) return undefined;
    const { id, name } = latest;
    const named = (await components.get([name]))?.value;
    return named?.id === id ? named : { format: CATALOG_FORMAT, id, name };
  }

  const announceChange = (id: string): void =>
    bus.connection.publish(bus.subjects.internal('components', 'changed'), id);

  return {
    components,
    versions,
    bundles: bindTable<BundleRecord>(bus, TABLES[2]!),
    blobs,
    async find(nameOrId) {
      const component = await lookUp(nameOrId);
      if (component) return component;
      const names = (await components.keys([ANY])).flat().filter((name) => name !== nameOrId);
      const hint = didYouMean(nameOrId, names);
      throw new RiapError(404, `There is no component \`${shorten(nameOrId)}\`${hint}`);
    },
    async version({ id, name }, version) {
      const row = await versions.get([id, version ?? ANY]);
      if (row) return row.value;
      throw new RiapError(404, `The component \`${name}\` has no version ${version ?? 'yet'}`);
    },
    async interfaceOf(version) {
      const cached = interfaces.get(version.interface);
      if (cached) return cached;
      const data = await blobs.get(version.interface);
      const what = `The interface of \`${version.name}\` version ${version.version}`;
      if (!data) throw new RiapError(500, `${what} is missing from the object store`);
      const stored = checkFormat(decodeJson<StoredInterface>(data), CATALOG_FORMAT, what);
      // Releases that could not call a handler stored its own signature.
      stored.functions = presentHandler(stored.functions);
      if (interfaces.size >= MAX_CACHED_INTERFACES) interfaces.clear();
      interfaces.set(version.interface, stored);
      return stored;
    },
    async deploy({ id, name }, version, by) {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        const row = await components.get([name]);
        if (row?.value.id !== id) throw new RiapError(404, `The component \`${name}\` was removed`);
        const { deploys = 0, deployed: before } = row.value;
        // Once an API deploys it, an upload no longer does. Nor does one that has been overtaken.
        if (
          by === 'upload' &&
          before &&
          (before.by === 'api' || before.version > (version ?? Infinity))
        )
          return;
        const isSame = before?.version === version;
        if (isSame && (!before || before.by === by)) return announceChange(id);
        const deployed =
          version === undefined ? undefined : { version, at: new Date().toISOString(), by };
        const record = { ...row.value, deploys: isSame ? deploys : deploys + 1, deployed };
        if (await components.replace([name], record, row.revision)) return announceChange(id);
      }
      throw new RiapError(503, `Too many changes to \`${name}\` at once; try again`);
    },
    announceChange,
    announceRemoval: () => bus.connection.publish(bus.subjects.internal('components', 'removed')),
  };
}
