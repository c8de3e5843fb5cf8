import type { Catalog, ComponentVersion, ServiceContext } from '@keelson/bus';
import type { Parts } from './parts';
import type { Preparer } from './preparer';

export interface Registry extends ServiceContext {
  catalog: Catalog;
  parts: Parts;
  preparer: Preparer;
  /** The file of a version, as it was uploaded. */
  download(version: ComponentVersion): Promise<Uint8Array>;
}
