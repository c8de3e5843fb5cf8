import type { ApiStore } from '@keelson/api';
import type { Catalog, ServiceContext, WorkerRouter } from '@keelson/bus';
import type { Gateways } from './definitions/gateways';

/** What the functions of this service's packages are given. */
export interface Compiler extends ServiceContext {
  catalog: Catalog;
  /** Takes a request to a worker. */
  router: WorkerRouter;
  apis: ApiStore;
  gateways: Gateways;
}
