import { indexOlderBlobs, openCatalog, type Service } from '@keelson/bus';
import { createDownloads } from './downloads';
import { registryPackage } from './functions';
import { openParts } from './parts';
import { Preparer } from './preparer';

export { Preparer };

export interface RegistryOptions {
  /** Uploads share a transpiler's process. */
  keepsTranspiler?: boolean;
}

export const componentRegistry: Service<RegistryOptions | undefined> = {
  name: 'component-registry',
  summary: 'Checks, transpiles, versions and stores components',
  async start(service, options) {
    const { bus, limits, untilReady } = service;
    const [catalog, parts] = await untilReady(() =>
      Promise.all([openCatalog(bus), openParts(bus, limits)]),
    );
    // Otherwise the first delete after an upgrade does it, and waits.
    indexOlderBlobs(bus).catch(() => {});
    const preparer = new Preparer(limits, options?.keepsTranspiler);
    const download = createDownloads(catalog);
    service.server.servePackage(registryPackage, {
      ...service,
      catalog,
      parts,
      preparer,
      download,
    });
    return { stop: async () => preparer.stop() };
  },
};
