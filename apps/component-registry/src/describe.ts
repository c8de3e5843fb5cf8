import {
  ANY,
  type ComponentDetail,
  type ComponentInfo,
  type ComponentPage,
  type ComponentVersion,
} from '@keelson/bus';
import { argumentOf, printSignature, SETTINGS, showSetting, stringifyJson } from '@keelson/types';
import type { Registry } from './context';
import { latestOf } from './versions';

const PARALLEL_READS = 32;

export function infoOf(version: ComponentVersion): ComponentInfo {
  return {
    name: version.name,
    id: version.id,
    version: version.version,
    created_at: version.createdAt,
    size_bytes: version.sizeBytes,
    sha256: version.wasm.split('/').at(-1)!,
    ...Object.fromEntries(
      SETTINGS.map((each) => [argumentOf(each), showSetting(each, version[each.field])]),
    ),
  } as ComponentInfo;
}

export async function describeComponent(
  { catalog, bus }: Registry,
  name: string,
  wanted?: number,
): Promise<ComponentDetail> {
  const component = await catalog.find(name);
  const latest = await catalog.version(component);
  const version = wanted === undefined ? latest : await catalog.version(component, wanted);
  const { functions, imports } = await catalog.interfaceOf(version);
  const signed = functions.map((func) => ({ ...func, signature: printSignature(func) }));
  const { deployed } = component;
  const detail = {
    ...infoOf(version),
    latest_version: latest.version,
    deployed: deployed ? { version: deployed.version, at: deployed.at } : null,
    functions: signed,
    imports,
  };
  if (Buffer.byteLength(stringifyJson(detail)) <= bus.maxBodyBytes) return detail;
  return {
    ...detail,
    functions: signed.map((func) => ({ ...func, params: undefined, result: undefined })),
  };
}

export async function listComponents(
  { catalog }: Registry,
  { prefix = '', cursor = '', count }: { prefix?: string; cursor?: string; count: number },
): Promise<ComponentPage> {
  const names = (await catalog.components.keys([ANY]))
    .flat()
    .filter((name) => name.startsWith(prefix) && name > cursor)
    .sort();
  // One more than a page tells whether there is another.
  const found: ComponentInfo[] = [];
  for (let at = 0; at < names.length && found.length <= count; at += PARALLEL_READS) {
    const versions = await Promise.all(
      names.slice(at, at + PARALLEL_READS).map((name) => latestOf(catalog, name)),
    );
    found.push(...versions.filter((version) => version !== undefined).map(infoOf));
  }
  return {
    components: found.slice(0, count),
    cursor: found.length > count ? found[count - 1]!.name : null,
  };
}
