import { isComponentId, type ComponentVersion, type UploadResult } from '@keelson/bus';
import { Reply, RiapError, type RiapRequest } from '@keelson/riap';
import { formatBytes } from '@keelson/types';
import { changesIn, routesUsing } from './changes';
import type { Registry } from './context';
import { infoOf } from './describe';
import { isInParts } from './parts';
import { checkComponentName, givenSettings } from './settings';
import { findByKey, latestOf, nameTaken, storeVersion, type Upload } from './versions';

/** Takes a whole file or a part of one. `name` may be the id of an existing component. */
export async function receiveUpload(
  registry: Registry,
  args: Upload,
  request: RiapRequest,
): Promise<UploadResult | Reply> {
  const { catalog, parts, limits } = registry;
  const name = isComponentId(args.name) ? await nameOfId(registry, args.name) : args.name;
  const upload: Upload = { ...args, name, key: request.idempotency_key };

  // What can be refused without the file is refused at its first part.
  checkComponentName(name);
  givenSettings(upload);
  const sizeBytes = Math.max(request.arg_len ?? 0, args.wasm.length);
  if (sizeBytes > limits.componentBytes) {
    throw new RiapError(
      413,
      `The component has ${formatBytes(sizeBytes)}; the limit is ${formatBytes(limits.componentBytes)}`,
    );
  }
  if (!isInParts(request)) return store(registry, upload);

  const start = request.arg_part_start ?? 0;
  const isLast = start + args.wasm.length === sizeBytes;
  const latest = start === 0 || isLast ? await latestOf(catalog, name) : undefined;
  const earlier = await findByKey(catalog, latest, upload.key);
  if (latest && upload.only_new && !upload.if_changed && !earlier) {
    await parts.discard(name, request);
    throw nameTaken(name);
  }

  const wasm = await parts.receive(name, request, args.wasm);
  if (!wasm && !(isLast && earlier?.sizeBytes === sizeBytes)) {
    return new Reply([200, 'Part received; the upload is not complete yet', null]);
  }
  try {
    // Without a file, this is the last part again, and the answer to the first one was lost.
    const result = await (wasm
      ? store(registry, { ...upload, wasm })
      : resultOf(registry, earlier!, true));
    await parts.discard(name, request);
    return result;
  } catch (error) {
    // After a passing failure the parts stay, so that sending the last one again is enough.
    if (error instanceof RiapError && error.status < 500) await parts.discard(name, request);
    throw error;
  }
}

async function nameOfId({ catalog }: Registry, id: string): Promise<string> {
  try {
    return (await catalog.find(id)).name;
  } catch (error) {
    if (error instanceof RiapError && error.status === 404) return id;
    throw error;
  }
}

async function store(registry: Registry, upload: Upload): Promise<UploadResult> {
  const { version, stored } = await storeVersion(registry, upload);
  if (stored)
    registry.log.info({ component: version.name, version: version.version }, 'stored a component');
  const result = await resultOf(registry, version, stored);
  return !upload.staged && (await deployUpload(registry, version))
    ? { ...result, deployed: true }
    : result;
}

/** Until an API deploys a component, each upload is its deploy. True if workers now move to it. */
async function deployUpload(registry: Registry, version: ComponentVersion): Promise<boolean> {
  const { catalog } = registry;
  if (version.updates && (await routesUsing(registry, version.name))?.length !== 0) return false;
  await catalog.deploy(version, version.updates && version.version, 'upload');
  if (!version.updates) return false;
  return (await catalog.find(version.name)).deployed?.version === version.version;
}

async function resultOf(
  registry: Registry,
  version: ComponentVersion,
  stored: boolean,
): Promise<UploadResult> {
  const result = { ...infoOf(version), stored };
  return stored && version.version > 0
    ? { ...result, changes: await changesIn(registry, version) }
    : result;
}
