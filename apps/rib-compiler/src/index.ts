import { openCatalog, WorkerRouter, type Service } from '@keelson/bus';
import type { TreePackage } from '@keelson/riap';
import type { Compiler } from './context';

const PACKAGES: TreePackage<Compiler>[] = [
  // One root package a line.
];

export const ribCompiler: Service = {
  name: 'rib-compiler',
  summary: 'Checks API definitions against components, and stores them and their deployments',
  async start(service) {
    const catalog = await service.untilReady(() => openCatalog(service.bus));
    const router = new WorkerRouter(service.bus, service.limits);
    const context: Compiler = { ...service, catalog, router };
    for (const tree of PACKAGES) service.server.servePackage(tree, context);
    return { stop: async () => router.stop() };
  },
};
