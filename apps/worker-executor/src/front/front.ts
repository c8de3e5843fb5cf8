import type { Catalog, ServiceContext, WorkerRouter } from '@keelson/bus';
import type { WorkerNames } from './listing';

/** An executor's main thread. It takes requests on the public subjects, and runs no guest. */
export interface Front extends ServiceContext {
  site: 'front';
  catalog: Catalog;
  router: WorkerRouter;
  names: WorkerNames;
}
