import type { Catalog, ServiceContext, WorkerRouter } from '@keelson/bus';
import type { Journals, Store } from '@keelson/journal';
import type { WorkerNames } from './worker-names';

/** An executor's main thread. It takes requests on the public subjects, and runs no guest. */
export interface Front extends ServiceContext {
  catalog: Catalog;
  store: Store;
  journals: Journals;
  router: WorkerRouter;
  names: WorkerNames;
}
