import type { Catalog, ComponentVersion } from '@keelson/bus';
import { RiapError } from '@keelson/riap';

const KEPT_FILES = 2;
const KEPT_MS = 10_000;

/** A download asks for hundreds of parts of one file, so the last files read stay a while. */
export function createDownloads({
  blobs,
}: Catalog): (version: ComponentVersion) => Promise<Uint8Array> {
  const kept = new Map<string, { data: Promise<Uint8Array | undefined>; timer: NodeJS.Timeout }>();
  const forget = (blob: string): void => {
    clearTimeout(kept.get(blob)?.timer);
    kept.delete(blob);
  };

  return async ({ wasm, name, version }) => {
    let file = kept.get(wasm);
    if (!file) {
      if (kept.size >= KEPT_FILES) forget(kept.keys().next().value!);
      file = { data: blobs.get(wasm), timer: setTimeout(forget, KEPT_MS, wasm).unref() };
      kept.set(wasm, file);
    }
    file.timer.refresh();
    try {
      const data = await file.data;
      if (data) return data;
      throw new RiapError(
        500,
        `The file of \`${name}\` version ${version} is missing from the object store`,
      );
    } catch (error) {
      forget(wasm);
      throw error;
    }
  };
}
