import type { Catalog, ServiceContext, WorkerRouter } from '@keelson/bus';

/** What the functions of this service's packages are given. */
export interface Compiler extends ServiceContext {
  catalog: Catalog;
  /** Takes a request to a worker. */
  router: WorkerRouter;
}
