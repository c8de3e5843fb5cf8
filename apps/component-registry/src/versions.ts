// Stores a new version. Everything it refers to is written first, and its record last.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ANY,
  CATALOG_FORMAT,
  sha256,
  type Catalog,
  type ComponentRecord,
  type ComponentVersion,
} from '@keelson/bus';
import { RiapError } from '@keelson/riap';
import { BUNDLE_FORMAT } from '@keelson/sandbox';
import { stringifyJson } from '@keelson/types';
import type { Registry } from './context';
import { folderOf, purgeComponent } from './removal';
import {
  applyReads,
  formatFor,
  pastSecretsOf,
  sameSettings,
  settingsOf,
  type SettingArgs,
} from './settings';

export interface Upload extends SettingArgs {
  name: string;
  wasm: Uint8Array;
  if_changed?: boolean;
  only_new?: boolean;
  staged?: boolean;
  /** The request's idempotency key. */
  key?: string;
}

/** `keyHash` lets a retry find the version that its first attempt stored. */
type StoredVersion = ComponentVersion & { keyHash?: string };

const MAX_ATTEMPTS = 100;
const RETRY_MS = 20;
/** A key is remembered for this many later versions of its component. */
const KEY_VERSIONS = 32;

/** A name whose first upload was cut short has a record but no version. */
export async function latestOf(catalog: Catalog, name: string): Promise<StoredVersion | undefined> {
  const row = await catalog.components.get([name]);
  return row && (await catalog.versions.get([row.value.id, ANY]))?.value;
}

export async function findByKey(
  catalog: Catalog,
  latest: StoredVersion | undefined,
  key: string | undefined,
): Promise<StoredVersion | undefined> {
  if (!latest || key === undefined) return undefined;
  const numbers = Array.from(
    { length: Math.min(KEY_VERSIONS, latest.version + 1) },
    (_, back) => latest.version - back,
  );
  const versions: StoredVersion[] = await Promise.all(
    numbers.map((number) => catalog.version(latest, number)),
  );
  return versions.find((version) => version.keyHash === sha256(key));
}

export async function storeVersion(
  registry: Registry,
  upload: Upload,
): Promise<{ version: ComponentVersion; stored: boolean }> {
  const { catalog, preparer } = registry;
  const { name, wasm, key } = upload;
  const hash = sha256(wasm);
  let prepared:
    (Awaited<ReturnType<typeof preparer.prepare>> & { stubImports: boolean }) | undefined;

  // Each turn decides afresh on top of the latest version, and loses only to another upload.
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const latest = await latestOf(catalog, name);
    const earlier = await findByKey(catalog, latest, key);
    if (earlier) {
      if (earlier.wasm.endsWith(hash) && sameSettings(earlier, settingsOf(upload, earlier)))
        return { version: earlier, stored: true };
      throw new RiapError(
        409,
        `This idempotency key was used for another upload: version ${earlier.version}`,
      );
    }
    const settings = settingsOf(upload, latest);
    if (upload.if_changed && latest?.wasm.endsWith(hash) && sameSettings(latest, settings)) {
      return { version: latest, stored: false };
    }
    if (upload.only_new && latest) throw nameTaken(name);

    const { stubImports } = settings;
    if (prepared?.stubImports !== stubImports) {
      prepared = { ...(await preparer.prepare({ wasm, stubImports })), stubImports };
    }
    const exported = applyReads(prepared.interface, settings, upload.reads === undefined);
    const { id } = latest ?? (await claimName(catalog, name));
    const described = stringifyJson({ format: CATALOG_FORMAT, ...exported });
    const [wasmBlob, interfaceBlob, bundleBlob] = await Promise.all(
      [wasm, Buffer.from(described), prepared.bundle].map((data) =>
        catalog.blobs.put(folderOf(id), data),
      ),
    );
    const version: StoredVersion = {
      format: formatFor(settings),
      id,
      name,
      version: (latest?.version ?? -1) + 1,
      createdAt: new Date().toISOString(),
      sizeBytes: wasm.length,
      wasm: wasmBlob!,
      adapted: prepared.adapted && (await catalog.blobs.put(folderOf(id), prepared.adapted)),
      interface: interfaceBlob!,
      ...settings,
      pastSecrets: pastSecretsOf(latest, settings),
      ...(key !== undefined && { keyHash: sha256(key) }),
    };
    if (!(await catalog.versions.create([id, version.version], version))) {
      await sleep(Math.random() * RETRY_MS);
      continue;
    }
    catalog.announceChange(id);
    await recordBundle(catalog, version, bundleBlob!);
    if ((await catalog.components.get([name]))?.value.id === id) return { version, stored: true };
    await purgeComponent(registry, id);
    throw new RiapError(409, `The component \`${name}\` was removed during the upload`);
  }
  throw new RiapError(503, `Too many uploads to \`${name}\` at once; try again`);
}

export function nameTaken(name: string): RiapError {
  return new RiapError(409, `There is already a component \`${name}\`; update it to add a version`);
}

async function claimName(catalog: Catalog, name: string): Promise<ComponentRecord> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const row = await catalog.components.get([name]);
    if (row) return row.value;
    const record = { format: CATALOG_FORMAT, id: randomUUID(), name };
    if (await catalog.components.create([name], record)) return record;
    await sleep(Math.random() * RETRY_MS);
  }
  throw new RiapError(503, `Too many changes to \`${name}\` at once; try again`);
}

function recordBundle(
  catalog: Catalog,
  { id, version }: ComponentVersion,
  blob: string,
): Promise<void> {
  return catalog.bundles.put([id, version, BUNDLE_FORMAT], { format: CATALOG_FORMAT, blob });
}

/** A bundle is a cache: it may have been deleted, or made by a release with another format. */
export async function ensureBundle(registry: Registry, version: ComponentVersion): Promise<void> {
  const { catalog, preparer } = registry;
  const row = await catalog.bundles.get([version.id, version.version, BUNDLE_FORMAT]);
  if (row && (await catalog.blobs.has(row.value.blob))) return;
  const wasm = await registry.download({ ...version, wasm: version.adapted ?? version.wasm });
  const { bundle } = await preparer.prepare({ wasm, stubImports: version.stubImports });
  await recordBundle(catalog, version, await catalog.blobs.put(folderOf(version.id), bundle));
}
