import { openApiStore } from '@keelson/api';
import { openCatalog, WorkerRouter, type Service } from '@keelson/bus';
import type { TreePackage } from '@keelson/riap';
import type { Compiler } from './context';
import { watchGateways } from './definitions/gateways';
import { definitionsPackage } from './definitions/package';
import { idlPackage } from './idl-package';
import { ribPackage } from './rib-package';

const PACKAGES: TreePackage<Compiler>[] = [definitionsPackage, idlPackage, ribPackage];

export const ribCompiler: Service = {
  name: 'rib-compiler',
  summary: 'Checks API definitions against components, and stores them and their deployments',
  async start(service) {
    const catalog = await service.untilReady(() => openCatalog(service.bus));
    const apis = await service.untilReady(() => openApiStore(service.bus));
    const gateways = watchGateways(service.bus);
    const router = new WorkerRouter(service.bus, service.limits);
    const context: Compiler = { ...service, catalog, router, apis, gateways };
    for (const tree of PACKAGES) service.server.servePackage(tree, context);
    return { stop: async () => router.stop() };
  },
};
